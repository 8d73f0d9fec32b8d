import json
import subprocess
from contextlib import contextmanager
from datetime import datetime

import grpc
import pytest
import rasterio
from grpc_health.v1 import health_pb2, health_pb2_grpc

from landstream import Client, LandstreamError, Project
from landstream.common.config import Folder, load_config
from landstream.proto import landstream_pb2 as pb
from landstream.proto import landstream_pb2_grpc as rpc
from landstream.services.gateway.server import serving
from support import cli, command, wait_until


@contextmanager
def served(root, *options):
    with subprocess.Popen(command("serve", root, "--port", 0, *options), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.terminate()
            process.wait(120)
    assert process.returncode == 0


@pytest.mark.ray
def test_a_dropped_file_shows_in_the_status_and_the_latest_map(world, tmp_path):
    world.project(tmp_path, [], runtime={"poll_seconds": 0.1})
    with served(tmp_path) as address, Client(address) as client:
        assert address.startswith("127.0.0.1:")
        assert client.status().years == []
        world.deliver(tmp_path, world.moments[:6])
        wait_until(lambda: client.status().up_to_date)
        assert client.status().years == [2020]

        (tmp_path / "scenes/odd_20200101.tif").write_text("no image")
        world.deliver(tmp_path, world.moments[6:7])
        wait_until(lambda: client.status().up_to_date)
        status = json.loads(cli("status", "--server", address, "--json").stdout)
        assert (status["scenes"], status["years"]) == ({"done": 7, "waiting": 0, "quarantined": 1}, [2020, 2021])
        tile = client.tile_status("r001c000")
        assert (tile.stage, tile.scenes, tile.last_scene) == ("current", 7, datetime(2021, 2, 12))

        cli("export", tmp_path, "--year", "latest", "-o", tmp_path / "scenes/latest.tif")
        with rasterio.open(tmp_path / "scenes/latest.tif") as dataset:
            assert (dataset.tags()["YEAR"], dataset.tags()["LAST_SCENE"][:10]) == ("2021", "2021-02-12")
        wait_until(lambda: client.status().up_to_date)
        assert client.status().scenes.done == 7
        assert "another run or serve" in cli("run", tmp_path, "--inline", expect=1).stderr


@pytest.fixture
def address(mapped):
    with serving(lambda: load_config(Folder.of(mapped)), 0) as address:
        yield address


def test_the_client_sees_what_the_folder_shows(address, mapped):
    with Client(address) as client:
        assert client.status() == Project(mapped).status()
        assert [tile.id for tile in client.tiles()] == ["r000c000", "r000c001", "r001c000", "r001c001"]
        assert client.tile_status("r001c001").bounds == (480_960, 5_098_800, 481_200, 5_099_040)


def test_paging_and_health(address):
    with grpc.insecure_channel(address) as channel:
        stub = rpc.LandstreamStub(channel)
        first = stub.ListTiles(pb.ListTilesRequest(page_size=3))
        last = stub.ListTiles(pb.ListTilesRequest(page_size=3, page_token=first.next_page_token))
        assert (len(first.tiles), len(last.tiles), last.next_page_token) == (3, 1, "")
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert answer.status == answer.SERVING


@pytest.mark.parametrize(("tile", "code"), [("r009c000", "NOT_FOUND"), ("north", "INVALID_ARGUMENT")])
def test_status_codes(address, tile, code):
    with Client(address) as client, pytest.raises(LandstreamError, match=code):
        client.tile_status(tile)


def test_a_port_is_never_shared(address):
    with pytest.raises(LandstreamError, match="in use"), serving(None, int(address.split(":")[1])):
        pass
