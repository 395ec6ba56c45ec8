"""Gathering a person's corrections from several files, to train c-Fos or to calibrate freezing."""

from collections.abc import Callable, Mapping, Sequence

import shapely

from behavior.freezing.annotation import load_freezing_annotation
from behavior.freezing.measuring import measure_motion
from behavior.raters.agreement import Rating
from behavior.raters.calibration import Fit, calibrate
from histo.cfos.corrections import load_corrections
from histo.cfos.counts import tally
from histo.cfos.criterion import Criterion, load_criterion
from histo.cfos.detection import Candidates
from histo.cfos.learning import Example, Lesson, learn_criterion
from histo.cfos.scenes import scene_candidates
from histo.cfos.settings import CfosSettings, DetectionSettings
from histo.images.files import open_image
from histo.images.scene import Scene
from histo.regions.effective import image_regions
from napari_neurotally.study import Entry, Study
from neurotally.errors import InputError
from neurotally.hashing import content_hash

Progress = Callable[[float], None]
_KEPT = 24  # searches


class Searches:
    """The latest c-Fos searches, so that going back to a file or moving the slider costs nothing."""

    def __init__(self) -> None:
        self._found: dict[object, Candidates] = {}

    def known(self, scene: Scene, settings: CfosSettings) -> Candidates | None:
        """The candidates, if they have been found before."""
        return self._found.get(_key(scene, settings, load_criterion(settings.model)))

    def find(self, scene: Scene, settings: CfosSettings, progress: Progress) -> Candidates:
        """The candidates, searched for if need be."""
        criterion = load_criterion(settings.model)
        key = _key(scene, settings, criterion)
        found = self._found.get(key) or scene_candidates(
            scene, settings, criterion=criterion, progress=progress
        )
        self._found = dict([*self._found.items(), (key, found)][-_KEPT:])
        return found


def _key(scene: Scene, settings: CfosSettings, criterion: Criterion) -> object:
    searched = settings.model_dump_json(include=set(DetectionSettings.model_fields) - {"regions"})
    return content_hash(scene.path), scene.index, searched, criterion.model_dump_json()


def learn_from(sources: Mapping[Entry, int | None], searches: Searches, progress: Progress) -> Lesson:
    """Learn from the corrected cells within the regions of these files: of one scene, or for ``None`` all."""
    examples = []
    for number, (entry, index) in enumerate(sources.items()):
        settings, corrections = entry.settings, load_corrections(entry.path)
        with open_image(entry.path) as image:
            for scene in image if index is None else [image[index]]:
                found = searches.find(scene, settings, _part(progress, number, len(sources)))
                regions = image_regions(scene, settings.regions, pixel_size=found.pixel_size)
                own = corrections.of_scene(scene.label)
                cells = tally(found, own, regions, min_confidence=settings.min_confidence).cells
                area = shapely.union_all([region.shape for region in regions])
                examples.append(
                    Example(found, cells[["x_px", "y_px", "z_px"]].to_numpy(), area, complete=True)
                )
    return learn_criterion(examples, min_confidence=next(iter(sources)).settings.min_confidence)


def calibrate_to(entries: Sequence[Entry], study: Study, progress: Progress) -> Fit:
    """Fit the freezing criterion to every score by hand that these videos have."""
    annotations = {entry: load_freezing_annotation(entry.path) for entry in entries}
    annotations = {entry: annotation for entry, annotation in annotations.items() if annotation.scores}
    scored = []
    for number, (entry, annotation) in enumerate(annotations.items()):
        share = _part(progress, number, len(annotations))
        motion = measure_motion(
            entry.path, entry.settings, annotation=annotation, store=study.store(entry), progress=share
        )
        scored += [
            (trace, Rating.of(hand.bouts, hand.watched))
            for chamber, trace in motion
            for hand in annotation.scores
            if hand.chamber == chamber.name
        ]
    if not scored:
        raise InputError("Nothing has been scored by hand yet. Score a few minutes first.")
    return calibrate(scored, bridge=entries[0].settings.bridge or 0.0)


def _part(progress: Progress, number: int, count: int) -> Progress:
    return lambda share: progress((number + share) / count)
