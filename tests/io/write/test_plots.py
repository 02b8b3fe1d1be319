from xml.etree import ElementTree

from matplotlib.figure import Figure

from bmglobal._io.write import plots


def test_a_control_character_in_a_label_leaves_an_svg_valid(tmp_path):
    axes = (figure := Figure()).subplots()
    axes.set_title("a\x1bb")
    axes.set_xticks([0], ["c\x1bd"])
    plots.save(tmp_path / "plot.svg", figure)
    assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")
