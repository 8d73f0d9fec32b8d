"""The deployment files cannot be run here, but what they ask of Ray and of our command can be checked."""

import json
import re
import shlex
from importlib import resources
from pathlib import Path

import jsonschema
import ray
import typer
import yaml

from landstream._cli import app

DEPLOY = Path(__file__).parents[2] / "deploy/ray"


def test_the_launcher_file_fits_rays_schema():
    schema = json.loads((resources.files("ray.autoscaler") / "ray-schema.json").read_text())
    jsonschema.validate(yaml.safe_load((DEPLOY / "cluster.yaml").read_text()), schema)


def test_they_start_serve_with_options_that_it_has():
    cluster, _ = yaml.safe_load_all((DEPLOY / "kuberay.yaml").read_text())
    assert cluster["spec"]["rayVersion"].split(".")[:2] == ray.__version__.split(".")[:2]
    sidecar = cluster["spec"]["headGroupSpec"]["template"]["spec"]["containers"][1]["command"]
    unit = shlex.split(re.search("ExecStart=(.*)", (DEPLOY / "landstream.service").read_text())[1])
    for _, name, *arguments in (sidecar, unit):
        assert typer.main.get_command(app).commands[name].make_context(name, arguments).params["log_json"]
