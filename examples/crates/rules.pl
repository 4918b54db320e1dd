% What does a Rust library pull in, and why?
% The facts are the dependencies of the reqwest crate: see examples/README.md.
%
% ?- steps(reqwest, Crate, Steps).
% ?- weight(Crate, Lines).
% ?- needs(reqwest, Crate), not needs(hyper, Crate).

needs(A, B) :- depends(A, B).
needs(A, C) :- needs(A, B), depends(B, C).

% The length of the shortest chain of dependencies.
:- table steps(_, _, min).
steps(A, B, 1) :- depends(A, B).
steps(A, C, N) :- steps(A, B, M), depends(B, C), N is M + 1.

% The lines of Rust in all that a crate needs.
weight(Crate, Total) :-
    crate(Crate, _, _),
    aggregate_all(sum(Lines), (needs(Crate, Part), crate(Part, _, Lines)), Total).
