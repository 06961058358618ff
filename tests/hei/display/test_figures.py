from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import pytest

from hei.data.columns import Columns
from hei.data.trial import Trial
from hei.display.figures import field_rows, frame_row
from hei.display.panels import Curve, Map, Ruler, shared_scale
from hei.display.sheet import sheet
from hei.evaluation import FieldEstimate

AXES = {"x": np.linspace(0, 1, 9), "y": np.linspace(0, 2, 11), "z": np.linspace(1, 2, 7) ** 2}


def field(arguments, shift=0.0, banded=True):
    values = sum(np.meshgrid(*(AXES[name] for name in arguments), indexing="ij")) + shift
    return FieldEstimate("C0", tuple(arguments), values, 0.1 + 0 * values if banded else None)


def test_one_argument_gives_a_curve_with_its_band_and_the_truth():
    [[curve]] = field_rows(field("y"), AXES, {"y": "m"}, AXES["y"])
    assert isinstance(curve, Curve) and curve.across.label == "y (m)"
    assert curve.half_width == pytest.approx(0.196)
    assert curve.truth is AXES["y"]


def test_the_truth_shares_the_scale_and_arguments_keep_their_order():
    fitted = field("yx", 1.0)
    [[estimate, truth, band]] = field_rows(fitted, AXES, {}, 3 * fitted.values)
    assert estimate.scale == truth.scale != band.scale
    assert estimate.scale.low < 1.2 and estimate.scale.high > 11
    assert (estimate.across.label, estimate.up.label) == ("y", "x")


def test_three_arguments_give_three_slices_through_the_middle():
    fitted = field("xyz", banded=False)
    slices = [panel for [panel] in field_rows(fitted, AXES, {})]
    assert [panel.title.split(", ")[1] for panel in slices] == ["z = 2.25", "y = 1", "x = 0.5"]
    assert np.array_equal(slices[1].values, fitted.values[:, 5])


def test_only_a_signed_field_has_a_diverging_scale():
    positive, signed = field("xy", 1.0).values, field("xy", -1.0).values
    assert shared_scale(positive).colours == shared_scale(-positive).colours == "viridis"
    scale = shared_scale(signed)
    assert (scale.colours, scale.low) == ("RdBu_r", -scale.high)


def test_one_wild_corner_does_not_set_the_scale():
    values = np.ones((30, 30)) + np.linspace(0, 1, 30)
    values[0, 0] = -1e6
    scale = shared_scale(values)
    assert (scale.low, scale.high, scale.beyond) == (1, 2, "min")


@pytest.mark.parametrize("positions", ["x", "xy", "xyz"])
def test_the_residual_is_observed_less_forecast_and_keeps_its_holes(positions):
    axes = tuple(AXES[name] for name in positions)
    state = np.full((3, *map(len, axes)), 5.0)
    state[:, 2] = np.nan
    frames = Trial(Columns(tuple(positions)), 1.7e9 + np.arange(3.0), axes, state)
    observed, forecast, residual = frame_row(frames, np.full_like(state, 3.0), {}, "A")
    assert observed.scale == forecast.scale
    assert np.isnan(residual.values[2]).all() and (residual.values[3] == 2).all()
    assert residual.up.label == ("t − 1700000000" if positions == "x" else "y")


def one_map(values, label="x"):
    across, up = Ruler(label, AXES["x"]), Ruler(label, AXES["y"])
    values = np.broadcast_to(values, (9, 11))
    return sheet([[Map(label, across, up, values, shared_scale(values))]])


@pytest.mark.parametrize(
    ("offset", "spread"), [(0, 1e-12), (0, 1e12), (200, 0.006), (7, 0), (0, 0), (np.nan, 1)]
)
def test_a_colour_bar_reads_true_in_any_units(offset, spread):
    bar = one_map(offset + spread * AXES["y"]).axes[1]
    read = [float(label.get_text().replace("−", "-")) for label in bar.get_yticklabels()]
    assert len(set(read)) == len(read) >= 2
    assert read == pytest.approx(bar.get_yticks(), rel=1e-9, abs=0)


def test_long_tick_labels_stay_inside_their_cell():
    across, up = Ruler("x", 1e-5 * AXES["x"]), Ruler("y", -123456 + 200 * AXES["y"])
    values = np.broadcast_to(-200 + 0.001 * AXES["y"], (9, 11))
    figure = sheet([[Map("C", across, up, values, shared_scale(values))]])
    drawn = figure.get_tightbbox()
    assert drawn.x0 >= 0 and drawn.x1 <= figure.get_figwidth()


@pytest.mark.filterwarnings("error")
def test_labels_stay_text_whatever_the_users_settings():
    with mpl.rc_context({"text.usetex": True}):
        figure = one_map(1.0, "$\\input{x$ \0深")
        assert figure.pdf().startswith(b"%PDF")
    assert figure.axes[0].get_xlabel() == "$\\input{x$ ??"


def test_threads_draw_what_one_thread_draws():
    before = dict(mpl.rcParams.find_all("^font"))
    with ThreadPoolExecutor(3) as pool:
        drawn = set(pool.map(lambda _: one_map(AXES["y"]).pdf(), range(3)))
    assert drawn == {one_map(AXES["y"]).pdf()}
    assert dict(mpl.rcParams.find_all("^font")) == before
