import pytest

from support.links import SECRET, Authority


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "site")


@pytest.fixture
def secret_file(tmp_path):
    path = tmp_path / "secret"
    path.write_text(f"{SECRET}\n")
    return path
