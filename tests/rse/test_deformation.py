"""Changed fibres, with no modes."""

import inspect
from dataclasses import fields

import numpy as np
import pytest

import femfiber as ff
from femfiber import rse
from femfiber.rse.deformation import kinds
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import ANGLE, KINDS, RADIUS, THICKNESS

NANF = ff.antiresonant(15, 10, 0.42, 1.444, nested_radius=5)
PCF = ff.hexagonal_pcf(1, 2.3, 0.5, 1.44)
FREE = ff.Fiber(1.0, [ff.Tube(0, 0, 5, 0.5, 1.45)])


def center(shape):
    return complex(shape.x, shape.y)


def test_every_kind_is_a_keyword_an_amount_and_an_attribute():
    assert [field.name for field in fields(rse.Amounts)] == list(KINDS)
    for call in (rse.Expansion, rse.Expansion.solve, rse.Expansion.sample, rse.Sensitivity.shift):
        assert set(KINDS) <= set(inspect.signature(call).parameters)
    assert all(hasattr(cls, name) for cls in (rse.Ensemble, rse.Sensitivity) for name in KINDS)
    with pytest.raises(TypeError, match="Did you mean 'radius'"):
        rse.Expansion(None, raduis=0.1)


@pytest.mark.parametrize("jacket", [None, 3.0])
def test_tubes_stay_fused_as_deep_and_carry_their_nested_ones(jacket):
    single = ff.antiresonant(15, 10, 0.42, 1.444, tubes=5, nested_radius=6, jacket_thickness=jacket)
    # A third ring, off the line through the other two's centres.
    third = [
        center(s) + 3.7 * np.exp(0.4j) * center(s) / abs(center(s)) for s in single.inclusions[5:10]
    ]
    tubes = [*single.inclusions[:10], *(ff.Tube(z.real, z.imag, 2, 0.3, 1.444) for z in third)]
    fiber = ff.Fiber(single.background, [*tubes, *single.inclusions[10:]])
    deformation = Deformation.chosen(fiber, ["radius"], None)
    assert deformation.inclusions == tuple(range(15))
    dr, dt, da = np.random.default_rng(1).uniform(-1, 1, (3, 15)) * [[0.2], [0.02], [2]]
    theta = RADIUS.vector(dr) + THICKNESS.vector(dt) + ANGLE.vector(da)
    old, new = fiber.inclusions, deformation.fiber(theta, 1.55).inclusions
    assert new[15:] == old[15:]

    def seat(shapes, i):
        holder = shapes[15 if i < 5 else i - 5]
        arm = center(shapes[i]) - center(holder)
        return abs(arm) + shapes[i].radius - holder.radius + getattr(holder, "thickness", 0), arm

    for i in range(15):
        (depth, arm), (new_depth, new_arm) = seat(old, i), seat(new, i)
        assert new_depth == pytest.approx(depth, abs=1e-12)
        assert np.angle(new_arm / arm, deg=True) == pytest.approx(da[i % 5 : i + 1 : 5].sum())
        assert new[i].radius - old[i].radius == pytest.approx(dr[i])
        assert new[i].thickness - old[i].thickness == pytest.approx(dt[i])
    assert deformation.fiber(0 * theta, 1.55) == fiber


def test_a_nested_tube_that_was_not_chosen_is_carried_too():
    changed = Deformation.chosen(NANF, ["angle"], 0).fiber(ANGLE.vector([3.0]), 1.55)
    turn = center(changed.inclusions[6]) / center(NANF.inclusions[6])
    assert turn == pytest.approx(np.exp(1j * np.radians(3)))


def test_a_free_tube_scales_unless_its_thickness_changes_too():
    def wall(*names):
        changed = Deformation.chosen(FREE, names, None).fiber(RADIUS.vector([1.0]), 1.55)
        return changed.inclusions[0].thickness

    assert (wall("radius"), wall("radius", "thickness")) == pytest.approx((0.6, 0.5))


def test_contact_is_seen_where_it_begins():
    deformation = Deformation.chosen(NANF, ["angle"], None)
    touching = 60 - 2 * np.degrees(np.arcsin(10 / 25))
    angles = np.outer([0, touching - 0.01, touching + 0.01], np.eye(12)[0])
    assert deformation.colliding(ANGLE.vector(angles)).tolist() == [False, False, True]
    grown = RADIUS.vector(
        np.outer([4.6, 4.7], np.eye(12)[6])
    )  # the bore is 9.58, and it sinks 0.14
    assert deformation.colliding(grown).tolist() == [False, True]


def test_limits_by_region():
    limits = rse.Amounts(radius={"tubes": 0.2, 1: 0.3}, angle={"nested": 2})
    each = Deformation.chosen(NANF, kinds.nonzero(limits), None).limits(limits)
    assert RADIUS.of(each).tolist() == [0.2, 0.3, 0.2, 0.2, 0.2, 0.2] + [0] * 6
    assert ANGLE.of(each).tolist() == [0] * 6 + [2] * 6
    assert repr(limits) == "Amounts(radius={'tubes': 0.2, 1: 0.3}, angle={'nested': 2.0})"


@pytest.mark.parametrize(
    ("fiber", "limits", "message"),
    [
        (PCF, {"thickness": 0.1}, "thickness is for a Tube"),
        (PCF, {"position": 20}, "position=20 over 2.8 µm"),
        (PCF, {"ellipticity": 2}, "over the limit"),
        (PCF, {"radius": {"hole": 0.1}}, "Did you mean 'holes'"),
        (PCF, {"radius": {"holes": -1}}, r"radius\['holes'\] must be zero or more"),
        (FREE, {"angle": 1}, "fused to no circle"),
        (NANF, {"position": 0.1}, "is a fused tube"),
        (NANF, {"thickness": 0.5}, "lose its wall"),
        (NANF, {"radius": 5}, "would close inclusion 6"),
        (NANF, {"angle": 200}, "half a turn"),
        (NANF, {"radius": {"bore": 0.1}}, "not among the inclusions"),
    ],
)
def test_changes_that_make_no_sense_are_refused(fiber, limits, message):
    with pytest.raises(ff.InputError, match=message):
        Deformation.chosen(fiber, limits, None).limits(rse.Amounts(**limits))
