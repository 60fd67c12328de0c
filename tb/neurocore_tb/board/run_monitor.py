"""Checks that recordings begin and end when `REC_RUN.run` says so, and at no other time."""

from .checks import CheckError, at

#: A change of `run` takes effect at the end of a frame, after it has crossed into `rec_clk`.
PATIENCE_FRAMES = 2


class RunMonitor:
    """The board sees a change of `run` only at its next step, so each rule has some slack."""

    def __init__(self, frame_ps: int) -> None:
        self._patience_ps = PATIENCE_FRAMES * frame_ps
        self._run = self._mod_run = False
        #: Since when `mod_run` has had a reason to change, and until when it may still rise.
        self._due_ps: int | None = None
        self._may_rise_until_ps = -1

    def check(self, now_ps: int, *, run: bool, mod_run: bool, lanes_are_empty: bool) -> None:
        if run == self._run == mod_run == self._mod_run and self._due_ps is None:
            return
        if self._run and not run:
            self._may_rise_until_ps = now_ps + self._patience_ps
        self._run = run
        if mod_run != self._mod_run:
            may_rise = run or now_ps <= self._may_rise_until_ps
            if not (may_rise if mod_run else self._due_ps is not None or not run):
                raise CheckError(f"{at(now_ps)}, mod_run {'rose' if mod_run else 'fell'} unasked")
            self._mod_run, self._due_ps = mod_run, None
        # Clearing `run` ends a recording even if it is set again at once.
        if self._due_ps is None:
            self._due_ps = now_ps if (not run if mod_run else run and lanes_are_empty) else None
        elif not (mod_run or run):
            self._due_ps = None
        elif now_ps > self._due_ps + self._patience_ps:
            change = "fallen" if mod_run else "risen"
            raise CheckError(f"{at(now_ps)}, mod_run has not {change}, though REC_RUN asks for it")
