"""The documented job. `make test-docker` asks real nodes for the page that KubeRay probes."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]


def test_it_names_the_image_s_ray_so_that_no_probe_needs_wget():
    (manifest,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "cluster.md").read_text("utf-8"), re.S)
    version = yaml.safe_load(manifest)["spec"]["rayClusterSpec"]["rayVersion"]
    assert f"ray=={version}" in (ROOT / "constraints.txt").read_text().splitlines()
