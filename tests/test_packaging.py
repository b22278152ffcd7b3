import tomllib

from manual import ROOT


def test_every_package_is_listed_for_the_wheel():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {
        path.parent for top in setuptools["package-dir"].values() for path in (ROOT / top).rglob("*.py")
    }
    assert set(setuptools["packages"]) >= {
        ".".join(["surgecast", *f.relative_to(ROOT).parts]) for f in folders
    }
