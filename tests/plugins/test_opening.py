"""The manifest, the reader, the samples, and the size and tooltips of the panels."""

from importlib.resources import files

import numpy as np
import pytest
import tifffile

from behavior.video.containers import SUFFIXES as VIDEOS
from histo.images.files import SUFFIXES as IMAGES
from neurotally.samples import sample_folder

pytestmark = pytest.mark.gui


def test_the_manifest_is_valid_and_offers_every_format(user):
    from npe2 import PluginManifest

    manifest = PluginManifest.from_file(files("napari_neurotally") / "napari.yaml")
    manifest.validate_imports()
    assert {pattern[1:] for pattern in manifest.contributions.readers[0].filename_patterns} == {
        *IMAGES,
        *VIDEOS,
        ".toml",
    }


def test_a_dropped_image_has_its_channels_scale_and_scale_bar(user, tmp_path):
    path = tmp_path / "stack.ome.tif"
    metadata = {"axes": "TCZYX", "PhysicalSizeX": 0.4, "PhysicalSizeY": 0.4, "PhysicalSizeZ": 2}
    pixels = np.random.default_rng(0).integers(0, 4000, (2, 2, 5, 32, 40), np.uint16)
    tifffile.imwrite(path, pixels, metadata=metadata | {"Channel": {"Name": ["DAPI", "cFos"]}})
    user.drop(path)
    nuclei, signal = user.viewer.layers[:2]
    assert [(layer.name, layer.colormap.name) for layer in (nuclei, signal)] == [
        ("DAPI", "blue"),
        ("cFos", "green"),
    ]
    assert signal.scale.tolist() == [1, 2, 0.4, 0.4] and str(signal.units[-1]) == "micrometer"
    assert np.array_equal(np.asarray(signal.data), pixels[:, 1])
    assert user.viewer.canvas.overlays.scale_bar.visible


def test_a_large_section_is_a_lazy_pyramid_on_which_cells_show(user, tmp_path):
    from histo.cfos.simulate import simulate_section

    pixels = np.zeros((1100, 9000), np.uint8)
    pixels[400:700, 4400:4700] = simulate_section((300, 300), cells=3, pixel_size=0.2).image
    path = tmp_path / "slide.tif"
    tifffile.imwrite(
        path, pixels, tile=(256, 256), compression="zlib", resolution=(5e4, 5e4), resolutionunit="centimeter"
    )
    user.viewer.open(path, plugin="neurotally")
    user.wait()
    user.tab("cfos")
    image = user.viewer.layers[0]
    assert image.multiscale and image.data_level > 1 and not isinstance(image.data[0], np.ndarray)
    user.press("Detect")
    shot = user.viewer.screenshot(canvas_only=True, flash=False).astype(int)
    assert np.count_nonzero(shot[..., 1] - shot[..., 0] > 60) > 3  # green rings


def test_samples_open_from_a_copy_and_their_panels_fit_a_small_screen(user, tmp_path, monkeypatch):
    from qtpy import QtWidgets

    monkeypatch.setattr("napari_neurotally.reader.sample_copy", lambda: tmp_path / "sample")
    kinds = (
        QtWidgets.QPushButton,
        QtWidgets.QCheckBox,
        QtWidgets.QComboBox,
        QtWidgets.QSlider,
        QtWidgets.QDoubleSpinBox,
    )
    for sample, panels in {
        "section": ("study", "regions", "cfos"),
        "stack": ("somata",),
        "video": ("chambers", "freezing"),
    }.items():
        user.viewer.open_sample("neurotally", sample)
        user.wait()
        assert user.session.ready and user.session.entry.path.is_relative_to(tmp_path)
        for name in panels:
            user.tab(name)
            page = user.bench.tabs.currentWidget()
            assert page.widget() is getattr(user.bench, name) and page.widget().isEnabled()
            needed = page.widget().minimumSizeHint() + user.bench.size() - page.viewport().size()
            assert (
                needed.width() <= 360 and needed.height() <= 610
            )  # 768 less taskbar, title, menus and status
        assert user.window.minimumSizeHint().height() <= 690 and user.window.minimumSizeHint().width() <= 1366
    controls = [*user.bench.findChildren(kinds), *user.bench.freezing.transport.findChildren(kinds)]
    assert all(control.toolTip() for control in controls)
    assert all(box.suffix().strip() for box in user.bench.findChildren(QtWidgets.QDoubleSpinBox))
    assert not list(sample_folder().rglob("*.neurotally.json"))


@pytest.mark.realdata
def test_every_vendor_file_becomes_layers(user, data):
    from napari.layers import Image

    from napari_neurotally.reader import get_reader, read_layers

    paths = [path for path in (data / "histo" / "vendor_files").iterdir() if get_reader(str(path))]
    assert len(paths) > 15
    for path in paths:
        pixels, options, _ = read_layers(path)[-1]
        assert Image(pixels, **options).ndim == len(options["scale"])
