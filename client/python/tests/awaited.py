"""The async client behind blocking calls, so that one test serves both clients."""

import asyncio
import inspect

import tabulog

WRAPPED = (tabulog.AsyncSession, tabulog.AsyncAnswers, tabulog.AsyncPages, tabulog.AsyncWatch)


class Awaited:
    def __init__(self, target, loop):
        self._target, self._loop = target, loop

    def __getattr__(self, name):
        member = getattr(self._target, name)
        if not callable(member):
            return member
        return lambda *args, **kwargs: self._finish(member(*args, **kwargs))

    def _finish(self, result):
        if inspect.iscoroutine(result):
            result = asyncio.run_coroutine_threadsafe(result, self._loop).result(20)
        return Awaited(result, self._loop) if isinstance(result, WRAPPED) else result

    def __iter__(self):
        return self

    def __next__(self):
        try:
            return self._finish(self._target.__anext__())
        except StopAsyncIteration:
            raise StopIteration from None

    def __enter__(self):
        return self._finish(self._target.__aenter__())

    def __exit__(self, *exception):
        self._finish(self._target.__aexit__(*exception))
