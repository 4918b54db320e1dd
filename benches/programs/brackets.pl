% Context-free reachability: paths whose brackets match.
:- table matched/2.
matched(X, Y) :- plain(X, Y).
matched(X, Y) :- opens(X, A, Kind), matched(A, B), closes(B, Y, Kind).
matched(X, Y) :- matched(X, Z), matched(Z, Y).
