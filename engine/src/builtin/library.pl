% The library. Every predicate here is a procedure. Names that start with $ are hidden from programs.
% A predicate's clauses are together; each starts a line, and its other lines are indented.

% Terms

arg(N, T, A) :- var(N), compound(T), !, functor(T, _, Arity), between(1, Arity, N), '$arg'(N, T, A).
arg(N, T, A) :- ( compound(T) -> '$arg'(N, T, A) ; '$expected'('a compound term', T) ).

% Calling

repeat.
repeat :- repeat.
apply(G, Arguments) :- Goal =.. [call, G|Arguments], call(Goal).
phrase(G, L) :- '$grammar'(G, L, [], Goal), call(Goal).
phrase(G, L, R) :- '$grammar'(G, L, R, Goal), call(Goal).
'>>'(Ps, B) :- '$lambda'(Ps, B, [], G), call(G).
'>>'(Ps, B, X) :- '$lambda'(Ps, B, [X], G), call(G).
'>>'(Ps, B, X, Y) :- '$lambda'(Ps, B, [X, Y], G), call(G).
'>>'(Ps, B, X, Y, Z) :- '$lambda'(Ps, B, [X, Y, Z], G), call(G).
'>>'(Ps, B, X, Y, Z, W) :- '$lambda'(Ps, B, [X, Y, Z, W], G), call(G).

% Lists. A helper that takes the list first leaves no choice behind at its last item.

member(X, [Y|T]) :- '$member'(T, X, Y).
'$member'(_, X, X).
'$member'([Y|T], X, _) :- '$member'(T, X, Y).
append([], L, L).
append([X|T], L, [X|R]) :- append(T, L, R).
append(Lists, L) :- ( is_list(Lists) -> '$append_all'(Lists, L) ; '$expected'('a list', Lists) ).
'$append_all'([], []).
'$append_all'([First|Lists], L) :- append(First, Rest, L), '$append_all'(Lists, Rest).
length(L, N) :- '$length'(L, N, Known, Open), ( Open == [] -> true ; '$lengthen'(Open, Known, N) ).
'$lengthen'([], N, N).
'$lengthen'([_|T], K, N) :- J is K + 1, '$lengthen'(T, J, N).
same_length([], []).
same_length([_|S], [_|T]) :- same_length(S, T).
nth0(I, L, X) :- ( var(I) -> L = [Y|T], '$each_nth'(T, Y, X, 0, I) ; '$nth'(I, 0, L, X) ).
nth1(I, L, X) :- ( var(I) -> L = [Y|T], '$each_nth'(T, Y, X, 1, I) ; '$nth'(I, 1, L, X) ).
'$each_nth'(_, X, X, I, I).
'$each_nth'([Y|T], _, X, K, I) :- J is K + 1, '$each_nth'(T, Y, X, J, I).
nth0(I, L, X, Rest) :- ( var(I) -> '$split'(L, Rest, Before, X, After), length(Before, I)
    ; length(Before, I), append(Before, [X|After], L), append(Before, After, Rest) ).
nth1(I, L, X, Rest) :- ( var(I) -> nth0(J, L, X, Rest), I is J + 1 ; succ(J, I), nth0(J, L, X, Rest) ).
'$split'([X|T], T, [], X, T).
'$split'([Y|T], [Y|R], [Y|Before], X, After) :- '$split'(T, R, Before, X, After).
last([X|T], Last) :- '$last'(T, X, Last).
'$last'([], X, X).
'$last'([X|T], _, Last) :- '$last'(T, X, Last).
reverse(L, R) :- ( is_list(L) -> true ; same_length(L, R) ), '$reverse'(L, [], R).
'$reverse'([], R, R).
'$reverse'([X|T], S, R) :- '$reverse'(T, [X|S], R).
nextto(X, Y, [X, Y|_]).
nextto(X, Y, [_|T]) :- nextto(X, Y, T).
select(X, [X|T], T).
select(X, [Y|T], [Y|R]) :- select(X, T, R).
select(X, [X|T], Y, [Y|T]).
select(X, [Z|T], Y, [Z|R]) :- select(X, T, Y, R).
selectchk(X, L, R) :- select(X, L, S), !, R = S.
permutation(L, P) :- same_length(L, P), '$permutation'(P, L).
'$permutation'([], []).
'$permutation'([X|P], L) :- select(X, L, R), '$permutation'(P, R).
flatten(L, Flat) :- '$flatten'(L, F, []), Flat = F.
'$flatten'(X, F, R) :- ( var(X) -> F = [X|R] ; X == [] -> F = R
    ; X = [H|T] -> '$flatten'(H, F, M), '$flatten'(T, M, R) ; F = [X|R] ).
delete([], _, []).
delete([Y|T], X, R) :- ( Y \= X -> R = [Y|S] ; R = S ), delete(T, X, S).
subtract([], _, []).
subtract([X|T], L, R) :- ( memberchk(X, L) -> R = S ; R = [X|S] ), subtract(T, L, S).
intersection([], _, []).
intersection([X|T], L, R) :- ( memberchk(X, L) -> R = [X|S] ; R = S ), intersection(T, L, S).
union([], L, L).
union([X|T], L, R) :- ( memberchk(X, L) -> R = S ; R = [X|S] ), union(T, L, S).
subset(S, L) :- ( is_list(S) -> '$subset'(S, L) ; '$expected'('a list', S) ).
'$subset'([], _).
'$subset'([X|T], L) :- memberchk(X, L), '$subset'(T, L).
is_set(L) :- is_list(L), sort(L, S), same_length(L, S).
clumped([], []).
clumped([X|T], [X-N|Runs]) :- '$run'(T, X, 1, N, Rest), clumped(Rest, Runs).
'$run'(L, X, K, N, Rest) :- ( L = [Y|T], Y == X -> J is K + 1, '$run'(T, X, J, N, Rest) ; N = K, Rest = L ).

% Applying a goal to each item

maplist(G, L) :- '$map'(L, G).
maplist(G, L, M) :- '$map'(L, M, G).
maplist(G, L, M, N) :- '$map'(L, M, N, G).
maplist(G, L, M, N, O) :- '$map'(L, M, N, O, G).
'$map'([], _).
'$map'([X|Xs], G) :- call(G, X), '$map'(Xs, G).
'$map'([], [], _).
'$map'([X|Xs], [Y|Ys], G) :- call(G, X, Y), '$map'(Xs, Ys, G).
'$map'([], [], [], _).
'$map'([X|Xs], [Y|Ys], [Z|Zs], G) :- call(G, X, Y, Z), '$map'(Xs, Ys, Zs, G).
'$map'([], [], [], [], _).
'$map'([X|Xs], [Y|Ys], [Z|Zs], [W|Ws], G) :- call(G, X, Y, Z, W), '$map'(Xs, Ys, Zs, Ws, G).
foldl(G, L, V0, V) :- '$fold'(L, G, V0, V).
foldl(G, L, M, V0, V) :- '$fold'(L, M, G, V0, V).
foldl(G, L, M, N, V0, V) :- '$fold'(L, M, N, G, V0, V).
'$fold'([], _, V, V).
'$fold'([X|Xs], G, V0, V) :- call(G, X, V0, V1), '$fold'(Xs, G, V1, V).
'$fold'([], [], _, V, V).
'$fold'([X|Xs], [Y|Ys], G, V0, V) :- call(G, X, Y, V0, V1), '$fold'(Xs, Ys, G, V1, V).
'$fold'([], [], [], _, V, V).
'$fold'([X|Xs], [Y|Ys], [Z|Zs], G, V0, V) :- call(G, X, Y, Z, V0, V1), '$fold'(Xs, Ys, Zs, G, V1, V).
include(G, L, In) :- '$partition'(L, G, In, _).
exclude(G, L, Out) :- '$partition'(L, G, _, Out).
partition(G, L, In, Out) :- '$partition'(L, G, In, Out).
'$partition'([], _, [], []).
'$partition'([X|T], G, In, Out) :- ( call(G, X) -> In = [X|I], Out = O ; In = I, Out = [X|O] ),
    '$partition'(T, G, I, O).
convlist(G, L, M) :- '$convert'(L, G, M).
'$convert'([], _, []).
'$convert'([X|T], G, M) :- ( call(G, X, Y) -> M = [Y|R] ; M = R ), '$convert'(T, G, R).
predsort(G, L, Sorted) :- length(L, N), '$merge_sort'(N, G, L, _, S), !, Sorted = S.
'$merge_sort'(0, _, L, L, []) :- !.
'$merge_sort'(1, _, [X|L], L, [X]) :- !.
'$merge_sort'(N, G, L, Rest, S) :- I is N // 2, J is N - I,
    '$merge_sort'(I, G, L, M, A), '$merge_sort'(J, G, M, Rest, B), '$merge'(A, B, G, S).
'$merge'([], B, _, B) :- !.
'$merge'(A, [], _, A) :- !.
'$merge'([X|A], [Y|B], G, S) :- call(G, Order, X, Y), !,
    ( Order = (<) -> S = [X|R], '$merge'(A, [Y|B], G, R)
    ; Order = (>) -> S = [Y|R], '$merge'([X|A], B, G, R)
    ; Order = (=), '$merge'([X|A], B, G, S) ).

% Pairs

pairs_keys_values([], [], []).
pairs_keys_values([K-V|T], [K|Ks], [V|Vs]) :- pairs_keys_values(T, Ks, Vs).
pairs_keys(Pairs, Keys) :- pairs_keys_values(Pairs, Keys, _).
pairs_values(Pairs, Values) :- pairs_keys_values(Pairs, _, Values).
transpose_pairs(Pairs, T) :- pairs_keys_values(Pairs, Ks, Vs), pairs_keys_values(F, Vs, Ks), keysort(F, T).
map_list_to_pairs(G, L, Pairs) :- '$map'(L, Keys, G), pairs_keys_values(Pairs, Keys, L).
group_pairs_by_key([], []).
group_pairs_by_key([K-V|T], [K-[V|Vs]|Groups]) :- '$same_key'(T, K, Vs, Rest), group_pairs_by_key(Rest, Groups).
'$same_key'(L, K, Vs, Rest) :- ( L = [J-V|T], J == K -> Vs = [V|Ws], '$same_key'(T, K, Ws, Rest) ; Vs = [], Rest = L ).

% Ordered sets

ord_empty([]).
ord_seteq(A, B) :- A == B.
ord_selectchk(X, Set, Rest) :- ord_memberchk(X, Set), ord_del_element(Set, X, Rest).
ord_union(Sets, Union) :- append(Sets, All), sort(All, Union).
ord_union(A, B, Union, New) :- ord_union(A, B, Union), ord_subtract(B, A, New).
ord_intersection([], []).
ord_intersection([Set|Sets], Common) :- '$common'(Sets, Set, Common).
'$common'([], Set, Set).
'$common'([A|Sets], B, Common) :- ord_intersection(A, B, C), '$common'(Sets, C, Common).

% JSON

get(Value, Key, Inner) :- '$path'(Value, Key, Stored, Path), '$follow'(Path, Stored, Inner).
'$follow'([], Value, Value).
'$follow'([Key|Path], Value, Inner) :- '$entries'(Value, Key, Pairs), member(Key-Next, Pairs),
    '$follow'(Path, Next, Inner).

% Text

atom_concat(A, B, C) :- ( var(A), var(B) -> sub_atom(C, 0, N, _, A), sub_atom(C, N, _, 0, B) ; '$concat'(A, B, C) ).
string_concat(A, B, C) :- atom_concat(A, B, C).
text_concat(A, B, C) :- atom_concat(A, B, C).
sub_atom(Text, Before, Length, After, Part) :- atom_length(Text, N),
    ( var(Part) -> true
    ; atom_length(Part, Length), ( var(Before), var(After) -> '$occurrence'(Text, Part, 0, Before) ; true ) ),
    ( nonvar(Before) -> true ; nonvar(Length), nonvar(After) -> Before is N - Length - After ; between(0, N, Before) ),
    ( nonvar(Length) -> true ; nonvar(After) -> Length is N - Before - After ; M is N - Before, between(0, M, Length) ),
    '$slice'(Text, Before, Length, Part), After is N - Before - Length.
sub_string(Text, Before, Length, After, Part) :- sub_atom(Text, Before, Length, After, Part).
'$occurrence'(Text, Part, From, At) :- '$find'(Text, Part, From, I),
    ( At = I ; J is I + 1, '$occurrence'(Text, Part, J, At) ).
