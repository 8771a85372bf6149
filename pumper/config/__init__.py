"""A project's config.yaml: its keys, their defaults and the checks on them."""

from pumper.config.load import load_config
from pumper.config.model import Config

__all__ = ["Config", "load_config"]
