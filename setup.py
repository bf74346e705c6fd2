"""Hand the version and the requirements in settings.ini to setuptools."""

from configparser import ConfigParser

from setuptools import setup

parser = ConfigParser()
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]

setup(version=settings["version"], install_requires=settings["requirements"].split())
