"""The ``arraylab`` command: open the notebooks in JupyterLab, or serve the explorers through Voila."""
