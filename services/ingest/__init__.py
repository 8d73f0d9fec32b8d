"""Reads scenes and reference data onto the project grid."""
