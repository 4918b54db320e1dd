% A whole-program review of object-oriented code: types, calls, pointers, exceptions, escapes and taint.
:- table subtype/2, resolves/3, declared/2, reachable/1, calls/2, flows/2, holds/2, field_holds/3, global_holds/2.
:- table throws/2, thrown_at/2, caught/2, escapes/1, tainted/1, tainted_field/2, writes/1, invokes/2, finding/2.
:- table instantiated/1, read_field/1, assigned/1, guarded/1, polymorphic/1.

% Types.
type(T) :- extends(T, _).
type(T) :- extends(_, T).
type(T) :- implements(_, T).
parent(T, S) :- extends(T, S).
parent(T, S) :- implements(T, S).
subtype(T, T) :- type(T).
subtype(T, U) :- parent(T, S), subtype(S, U).
declared(T, Name) :- method(_, T, Name).
resolves(T, Name, M) :- method(M, T, Name).
resolves(T, Name, M) :- extends(T, S), resolves(S, Name, M), \+ declared(T, Name).

% Calls.
site_in(Site, M) :- virtual_call(Site, M, _, _).
site_in(Site, M) :- static_call(Site, M, _).
object_type(O, T) :- new(_, O, T, _).
reachable(M) :- entry(M).
reachable(M) :- calls(_, M).
calls(Site, To) :- reachable(M), static_call(Site, M, To).
calls(Site, To) :- reachable(M), virtual_call(Site, M, V, Name), holds(V, O), object_type(O, T), resolves(T, Name, To).
invokes(M, To) :- site_in(Site, M), calls(Site, To).

% Pointers.
flows(From, To) :- reachable(M), move(To, From, M).
flows(From, To) :- calls(Site, M), argument(Site, N, From), parameter(M, N, To).
flows(From, To) :- calls(Site, M), returns(M, From), result(Site, To).
holds(V, O) :- reachable(M), new(V, O, _, M).
holds(V, O) :- flows(W, V), holds(W, O).
holds(V, O) :- reachable(M), cast(V, W, T, M), holds(W, O), object_type(O, S), subtype(S, T).
holds(V, O) :- reachable(M), load(V, Base, F, M), holds(Base, B), field_holds(B, F, O).
holds(V, O) :- reachable(M), load_global(V, G, M), global_holds(G, O).
holds(This, O) :- reachable(M), virtual_call(_, M, V, Name), holds(V, O), object_type(O, T), resolves(T, Name, To), this(To, This).
holds(V, O) :- caught(V, O).
field_holds(B, F, O) :- reachable(M), store(Base, F, V, M), holds(Base, B), holds(V, O).
global_holds(G, O) :- reachable(M), store_global(G, V, M), holds(V, O).

% Exceptions.
guarded(M) :- handler(M, _, _).
thrown_at(M, O) :- reachable(M), raise(M, V), holds(V, O).
thrown_at(M, O) :- invokes(M, To), throws(To, O).
throws(M, O) :- thrown_at(M, O), \+ guarded(M).
caught(V, O) :- thrown_at(M, O), handler(M, T, V), object_type(O, S), subtype(S, T).

% Escapes, effects and taint.
escapes(O) :- global_holds(_, O).
escapes(O) :- escapes(B), field_holds(B, _, O).
escapes(O) :- entry(M), throws(M, O).
writes(M) :- reachable(M), store_global(_, _, M).
writes(M) :- reachable(M), store(Base, _, _, M), holds(Base, O), escapes(O).
writes(M) :- invokes(M, To), writes(To).
tainted(V) :- calls(Site, M), source(M), result(Site, V).
tainted(V) :- tainted(W), flows(W, V), \+ sanitised(V).
tainted(V) :- tainted(W), cast(V, W, _, _).
tainted(V) :- tainted_field(B, F), load(V, Base, F, _), holds(Base, B).
tainted_field(B, F) :- tainted(V), store(Base, F, V, _), holds(Base, B).

% The report.
instantiated(T) :- reachable(M), new(_, _, T, M).
read_field(F) :- reachable(M), load(_, _, F, M).
assigned(V) :- holds(V, _).
polymorphic(Site) :- calls(Site, A), calls(Site, B), A \== B.
finding(dead_method, M) :- method(M, _, _), \+ reachable(M).
finding(unused_type, T) :- extends(T, _), \+ instantiated(T).
finding(unread_field, F) :- reachable(M), store(_, F, _, M), \+ read_field(F).
finding(null_receiver, Site) :- reachable(M), virtual_call(Site, M, V, _), \+ assigned(V).
finding(direct_call, Site) :- virtual_call(Site, _, _, _), calls(Site, _), \+ polymorphic(Site).
finding(failing_cast, V) :- cast(V, W, T, _), holds(W, O), object_type(O, S), \+ subtype(S, T).
finding(stack_object, O) :- reachable(M), new(_, O, _, M), \+ escapes(O).
finding(pure_method, M) :- reachable(M), \+ writes(M).
finding(uncaught, O) :- entry(M), throws(M, O).
finding(injection, Site) :- calls(Site, M), sink(M), argument(Site, _, V), tainted(V).
