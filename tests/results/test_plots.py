import base64
import html
import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from bootmagic import BootError
from bootmagic.results import plots
from bootmagic.results.plots.terms import terms_of
from bootmagic.verbs.options import PLOTS

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

MOUSE = 'mean(days) data="mouse"'
PLAIN = f"bootstrap {MOUSE} B=999"
JAB = f"bootstrap {MOUSE} compare=group jab=true B=999"


def rendered(figure):
    data, metadata = figure._repr_mimebundle_()
    assert data["image/png"]
    return metadata["image/png"]["alt"]


def vertical_lines(ax):
    return [line.get_xdata()[0] for line in ax.lines]


def test_every_declared_kind_can_be_drawn():
    assert set(plots.KINDS) == set(PLOTS) - {"auto", "none"}


@pytest.mark.parametrize(
    ("statement", "subject"),
    [
        (JAB, "mean(days)"),
        ("bootstrap mean([3, 3, 3]) ci=none B=99", "mean"),
        ('jackknife mean(y)/mean(z) data="patch"', "mean(y)/mean(z)"),
        (f"test {MOUSE} null=50 B=199", "mean(days)"),
        ('test modes(inches) data="rainfall" null=1 B=19', "mode"),
        ('validate ols(amount ~ hours) data="hormone"', "ols"),
        ("coverage mean(x) from=normal(0, 1) n=9 trials=20 B=99", "mean(x)"),
    ],
)
def test_every_available_kind_renders_with_alt_text(result_of, statement, subject):
    result, settings = result_of(statement), dict(matplotlib.rcParams.copy())
    for kind in result._evidence["available"]:
        assert subject in rendered(result.plot(kind))
    assert dict(matplotlib.rcParams.copy()) == settings


def test_the_histogram_marks_the_estimate_and_the_interval(result_of):
    result = result_of(PLAIN)
    (ax,) = result.plot().axes
    assert vertical_lines(ax) == list(result.table.loc[0, ["estimate", "lower", "upper"]])
    assert ax.patches[0].get_data().values.sum() == pytest.approx(1)


@pytest.mark.parametrize("verb", ["bootstrap B=99", "jackknife"])
def test_the_influence_on_a_mean_is_the_deviation_from_it(result_of, verb):
    verb, _, options = verb.partition(" ")
    result = result_of(f"{verb} mean([1, 2, 4, 9, 34]) {options} plot=influence")
    (stems,) = result.plot("influence").axes[0].collections
    assert [stem[1, 1] for stem in stems.get_segments()] == pytest.approx([-9, -8, -6, -1, 24])
    assert result._evidence["plots"] == ["influence"]


def test_the_shaded_tails_hold_the_p_value(result_of):
    result = result_of("permute mean([1, 2, 3, 9]) - mean([4, 5, 7]) alternative=less")
    _body, tail = result.plot().axes[0].collections
    shaded = sum(segment[1, 1] for segment in tail.get_segments())
    assert shaded == pytest.approx(result.table["p_value"][0])


def test_an_exact_distribution_is_drawn_as_weighted_spikes(result_of):
    (spikes,) = result_of("bootstrap mean([0, 0, 1]) B=exact").plot().axes[0].collections
    heights = [segment[1, 1] for segment in spikes.get_segments()]
    assert heights == pytest.approx(np.array([8, 12, 6, 1]) / 27)


def test_bins_on_a_lattice_hold_equally_many_points(result_of):
    (term,) = terms_of(result_of(f"bootstrap {MOUSE}")._view, [0])
    widths = np.diff(term.histogram(*term.window())[1]) * 16
    assert widths == pytest.approx(np.round(widths))


def test_heavy_tails_do_not_squash_the_picture(result_of):
    result = result_of("bootstrap 1 / mean(noise) ci=none")
    (ax,) = result.plot().axes
    assert np.ptp(ax.get_xlim()) < np.ptp(result.replicates.to_numpy()) / 10
    assert "off the axis" in ax.texts[0].get_text()


def test_coefficients_on_different_scales_get_an_axis_each(result_of):
    figure = result_of('bootstrap ols(amount ~ hours) data="hormone" B=99').plot("forest")
    assert [ax.get_yticklabels()[0].get_text() for ax in figure.axes] == ["Intercept", "hours"]


def test_a_curve_has_its_data_and_both_bands(result_of):
    figure = result_of('bootstrap curve(ols(amount ~ hours)) data="hormone" B=99').plot()
    keys = [text.get_text() for text in figure.legends[0].get_texts()]
    assert keys == ["95% pointwise", "95% simultaneous", "replicates", "fit"]
    assert 27 in [len(line.get_xdata()) for line in figure.axes[0].lines]


@pytest.mark.parametrize("kind", ["estimation", "forest", "hist", "profile"])
def test_odd_labels_draw_without_errors_or_warnings(result_of, kind):
    assert "治療群" in rendered(
        result_of('bootstrap mean(x) as "治療群" data=odd compare=g B=99').plot(kind)
    )


def test_many_groups_stay_legible(result_of):
    result = result_of("bootstrap mean(x) data=many by=g B=99 ci=percentile")
    assert len(result.plot().axes[0].get_yticks()) == 20
    assert result.plot("hist").get_suptitle() == "The first 9 of 50 terms"


@pytest.mark.parametrize(("kind", "panels"), [("hist", 1), ("estimation", 2)])
@pytest.mark.parametrize("in_grid", [True, False])
def test_a_plot_stays_within_the_given_axes(result_of, kind, panels, in_grid):
    figure = Figure()
    ax = figure.add_subplot(1, 2, 2) if in_grid else figure.add_axes((0.55, 0.1, 0.4, 0.6))
    place = ax.get_position().padded(1e-9)
    assert result_of(JAB).plot(kind, ax=ax) is figure
    assert ax.has_data()
    assert len(figure.axes) == panels
    assert all(place.contains(*p) for a in figure.axes for p in a.get_position().get_points())


def test_mistakes_are_boot_errors(result_of):
    with pytest.raises(BootError, match=r"no curve plot.*hist, forest"):
        result_of(PLAIN).plot("curve")
    with pytest.raises(BootError, match="one Matplotlib Axes"):
        result_of(PLAIN).plot(ax=Figure())
    with pytest.raises(BootError, match="nothing to plot"):
        result_of("help bca").plot()


def across(ax, x):
    return ax.transData.transform((x, 0))[0]


def test_a_regression_has_zero_in_one_place_and_one_scale_for_a_factor(result_of):
    figure = result_of('bootstrap ols(amount ~ lot + hours) data="hormone" B=99').plot("forest")
    rendered(figure)
    labels = [[text.get_text() for text in ax.get_yticklabels()] for ax in figure.axes]
    assert labels == [["Intercept"], ["lot[T.B]", "lot[T.C]"], ["hours"]]
    assert np.ptp([across(ax, 0) for ax in figure.axes]) < 1e-6
    assert all(ax.get_xlim()[0] < 0 < ax.get_xlim()[1] for ax in figure.axes)


def test_plots_follow_the_users_style(result_of):
    style = {
        "font.size": 20,
        "figure.facecolor": "black",
        "figure.figsize": (9, 5),
        "text.color": "yellow",
        "axes.prop_cycle": matplotlib.cycler(color=["green", "purple"]),
    }
    with matplotlib.rc_context(style):
        figure = result_of(PLAIN).plot()
    (ax,) = figure.axes
    assert pixels(figure)[0, 0].tolist() == [0, 0, 0, 1]
    assert figure.get_size_inches().tolist() == [9, 5]
    assert min(text.get_fontsize() for text in [ax.xaxis.label, *ax.get_xticklabels()]) > 15
    assert [line.get_color() for line in ax.lines] == ["yellow", "purple", "purple"]


def pixels(figure):
    return imread(io.BytesIO(base64.b64decode(figure._repr_mimebundle_()[0]["image/png"])))


def test_a_plot_reads_on_either_theme_and_is_saved_in_black_on_white(result_of):
    figure = result_of(PLAIN).plot()
    shown = pixels(figure)
    assert shown[0, 0, 3] == 0
    assert shown[shown[..., 3] > 0][:, :3].max(axis=1).min() > 0.45
    figure.savefig(saved := io.BytesIO(), format="png")
    printed = imread(io.BytesIO(saved.getvalue()))
    assert (printed[0, 0].tolist(), printed[..., :3].max(axis=2).min()) == ([1, 1, 1, 1], 0)


def test_a_pdf_embeds_truetype_fonts(result_of):
    result_of(PLAIN).plot().savefig(saved := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in saved.getvalue()
    assert b"/Type3" not in saved.getvalue()


def test_alt_text_survives_nbconvert(result_of):
    nbconvert, v4 = pytest.importorskip("nbconvert"), pytest.importorskip("nbformat").v4
    figure = result_of('bootstrap mean(noise) as "<b>it</b>" B=99').plot()
    data, metadata = figure._repr_mimebundle_()
    cell = v4.new_code_cell(outputs=[v4.new_output("display_data", data, metadata=metadata)])
    page, _ = nbconvert.HTMLExporter().from_notebook_node(v4.new_notebook(cells=[cell]))
    assert f'alt="{html.escape(figure.alt_text)}"' in page
