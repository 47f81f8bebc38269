"""The stage `link`: point the workspace's folder .installed/ at the installed code, so that DVC can watch it."""

from bornline.workspace.layout import Workspace
from bornline.workspace.links import link_package


def run(workspace: Workspace) -> None:
    link_package(workspace)
