"""Turning playback and a held key into stretches of time that were watched."""

from collections.abc import Callable

from napari_neurotally.player import Player


class HandScoring:
    """While it is ``on``, all that plays counts as watched, and as freezing while the key is down.

    ``watched`` is told the start, the end and the verdict of each stretch as soon as it ends, so that a crash
    loses no more than the one under way.
    """

    def __init__(self, player: Player, watched: Callable[[float, float, bool], object]) -> None:
        self._player, self._watched = player, watched
        self.on = self.frozen = False
        self._since: float | None = None
        player.toggled.connect(self._end_stretch)
        player.jumping.connect(self._jump)
        player.shown.connect(self._land)

    @property
    def under_way(self) -> tuple[float, bool] | None:
        """The start and the verdict of the stretch that has not ended yet."""
        return None if self._since is None else (self._since, self.frozen)

    def switch(self, on: bool) -> None:
        """Begin and play, or end and pause."""
        self.on = on
        self._end_stretch()
        self.frozen = False
        self._player.play(on)

    def hold(self, down: bool) -> None:
        """The key has gone down or come up."""
        if self.on and down != self.frozen:
            self._end_stretch()
            self.frozen = down

    def _end_stretch(self) -> None:
        since, now = self._since, self._player.time
        self._since = now if self.on and self._player.playing else None
        if since is not None and now > since:
            self._watched(since, now, self.frozen)

    def _jump(self) -> None:
        self._end_stretch()
        self._since = None

    def _land(self, _frame: object) -> None:
        if self._since is None:
            self._end_stretch()
