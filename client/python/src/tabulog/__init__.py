"""The client of tabulog, a deductive database. Start from `Client`, `AsyncClient` or `PrivateServer`."""

from . import replies
from ._answers import Answer, AsyncAnswers, AsyncPages
from ._blocking import Answers, Client, Pages, Session, Watch
from ._client import AsyncClient
from ._errors import (
    AccessError,
    ConnectError,
    ConstraintError,
    CutOffError,
    EvaluationError,
    InvalidError,
    LimitError,
    NotFoundError,
    ProtocolError,
    RequirementError,
    ServerError,
    StartError,
    TabulogError,
    TimedOutError,
    TransportError,
    UnavailableError,
    UndefinedAnswerError,
    VersionConflictError,
)
from ._options import Assumption, Transaction
from ._private_server import PrivateServer
from ._session import AsyncSession
from ._uploads import File
from ._values import Compound, Var
from ._watch import AsyncWatch, Update

__all__ = [
    "AccessError",
    "Answer",
    "Answers",
    "Assumption",
    "AsyncAnswers",
    "AsyncClient",
    "AsyncPages",
    "AsyncSession",
    "AsyncWatch",
    "Client",
    "Compound",
    "ConnectError",
    "ConstraintError",
    "CutOffError",
    "EvaluationError",
    "File",
    "InvalidError",
    "LimitError",
    "NotFoundError",
    "Pages",
    "PrivateServer",
    "ProtocolError",
    "RequirementError",
    "ServerError",
    "Session",
    "StartError",
    "TabulogError",
    "TimedOutError",
    "Transaction",
    "TransportError",
    "UnavailableError",
    "UndefinedAnswerError",
    "Update",
    "Var",
    "VersionConflictError",
    "Watch",
    "replies",
]
