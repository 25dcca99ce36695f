"""Open on the index notebook, and accept large uploads."""

from arraylab.launch.command import MESSAGE_LIMIT

c = get_config()  # noqa: F821 - Jupyter provides it
c.LabApp.default_url = "/lab/tree/notebooks/index.ipynb"
c.ServerApp.tornado_settings = {"websocket_max_message_size": MESSAGE_LIMIT}
