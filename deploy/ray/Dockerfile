# From the root of the repository: docker build -f deploy/ray/Dockerfile -t landstream .
FROM python:3.11-slim

# KubeRay's probes call wget, and Ray's cluster launcher needs rsync. GDAL's wheel needs expat.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 rsync wget && rm -rf /var/lib/apt/lists/*

COPY . /source
RUN pip install --no-cache-dir -c /source/constraints.txt /source && rm -rf /source

RUN useradd --create-home --uid 1000 landstream
USER 1000
WORKDIR /home/landstream
# Without this file, a Ray head asks cloud metadata addresses who the vendor is.
RUN echo '{}' > ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 NUMBA_CACHE_DIR=/home/landstream/.cache/numba

CMD ["landstream", "--help"]
