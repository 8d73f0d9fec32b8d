# Ray's cluster launcher, for machines of your own that share /data. From the root of the repository:
#   pip wheel --no-deps -w dist . && ray get-auth-token --generate && ray up deploy/ray/cluster.yaml
#   ray exec deploy/ray/cluster.yaml --tmux '. ~/landstream/bin/activate && landstream serve /data/project --address auto'
# The project's .landstream folder must be on the head's own disk (a link will do), with runtime.store under /data.
cluster_name: landstream

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [FIRST_WORKER_ADDRESS, SECOND_WORKER_ADDRESS]

auth:
  ssh_user: landstream

min_workers: 2
max_workers: 2

file_mounts:
  ~/wheels: dist
  ~/constraints.txt: constraints.txt
  ~/.ray/auth_token: ~/.ray/auth_token

setup_commands:
  - python3 -m venv ~/landstream
  - ~/landstream/bin/pip install -c ~/constraints.txt ~/wheels/landstream-*.whl

head_start_ray_commands:
  - ~/landstream/bin/ray stop
  - >-
    . ~/landstream/bin/activate && RAY_AUTH_MODE=token ray start --head --port=6379 --disable-usage-stats
    --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/landstream/bin/ray stop
  - . ~/landstream/bin/activate && RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379
