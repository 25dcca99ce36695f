"""From a raw scan to the fault list: the pose, the element pattern and the excitations are fitted together."""
