"""Draw docs/images/vivaldi.png: a Vivaldi antenna measured in a room, raw and clean, beside its anechoic cut."""

from pathlib import Path

import arraylab as al

FREQUENCY = 5.5e9

folder = al.datasets.fetch("vivaldi_room")
raw = al.io.read_sweeps(folder / "vivaldi_4-6_11_12_1001.csv").s21
anechoic = al.io.read_sweeps(folder / "vivald_E.txt", units={"frequency": "GHz"}, columns={"s21_db": "*"}).s21
clean = al.turntable.clean_pattern(raw, distance=2, antenna_radius=0.08)
anechoic = al.course.turntable.on_scale_of(al.course.turntable.at_room_angles(anechoic, raw), clean.pattern)
figures = [
    al.plot.turntable.patterns(raw, clean, truth=anechoic, truth_name="Anechoic chamber", frequency=FREQUENCY),
    al.plot.turntable.response(raw, clean),
]
al.plot.save(
    figures, Path(__file__).parents[1] / "images" / "vivaldi.png", width=10, dpi=150, grey=False, overwrite=True
)
for name, pattern in ("Raw", raw), ("Clean", clean.pattern):
    error_db, rms_db = al.course.turntable.pattern_errors(pattern, anechoic)
    print(f"{name}: error power {error_db:.1f} dB; {rms_db:.2f} dB rms within 15 dB of the peak")
print(al.datasets.credit("vivaldi_room"))
