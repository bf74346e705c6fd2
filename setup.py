"""Hand the version and the requirements in settings.ini to setuptools."""

from configparser import ConfigParser

from setuptools import setup

# So that the extras do not inherit [DEFAULT].
parser = ConfigParser(default_section="none")
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]

setup(
    version=settings["version"],
    python_requires=f">={settings['min_python']}",
    install_requires=settings["requirements"].strip().splitlines(),
    extras_require={
        name: lines.strip().splitlines() for name, lines in parser["extras"].items()
    },
    project_urls={"Repository": settings["repository"]}
    if settings["repository"]
    else {},
)
