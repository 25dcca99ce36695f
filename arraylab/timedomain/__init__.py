"""Frequency sweeps in the time domain: impulse response, time of arrival and time gating."""

from arraylab.timedomain.direct import direct_path
from arraylab.timedomain.gating import gate
from arraylab.timedomain.transform import arrival_time, impulse_response

__all__ = ["arrival_time", "direct_path", "gate", "impulse_response"]
