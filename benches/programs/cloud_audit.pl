% An audit of cloud accounts: who may do what, what the network exposes, and how far an intruder gets.
:- table in_group/2, acts_as/2, role_includes/2, under/2, granted/3, denied/3, may/3, admin/1, uses/2, runs/2.
:- table vulnerable/2, routed/2, connects/2, exposed/1, owned/1, stolen/1, holds_data/2, backed_up/1, active/1.
:- table readers/2, sensitive/1, finding/2, hops(_, min), reader/2, role_used/1.

% Identities.
in_group(P, G) :- member_of(P, G).
in_group(P, G) :- in_group(P, H), subgroup(H, G).
principal(P) :- user(P, _).
principal(P) :- runs_as(_, P).
acts_as(P, P) :- principal(P).
acts_as(P, G) :- in_group(P, G).
acts_as(P, Q) :- acts_as(P, R), trusts(Q, R).
active(P) :- user(P, Idle), Idle < 90.
active(P) :- runs_as(_, P).

% Permissions.
role(R) :- permits(R, _).
role_includes(R, R) :- role(R).
role_includes(R, T) :- inherits(R, S), role_includes(S, T).
allows(R, Action) :- role_includes(R, S), permits(S, Action).
under(X, X) :- contains(_, X).
under(X, F) :- contains(F, X).
under(X, F) :- under(X, G), contains(F, G).
granted(Who, Action, X) :- binding(Who, R, F), allows(R, Action), under(X, F), store(X).
denied(P, Action, X) :- deny(Who, Action, F), acts_as(P, Who), under(X, F), store(X).
may(P, Action, X) :- acts_as(P, Who), granted(Who, Action, X), \+ denied(P, Action, X).
admin(P) :- acts_as(P, Who), binding(Who, R, _), allows(R, administer).
role_used(S) :- binding(_, R, _), role_includes(R, S).

% Software.
uses(P, Q) :- depends(P, Q).
uses(P, R) :- depends(P, Q), uses(Q, R).
runs(Host, P) :- image_of(Host, Image), installs(Image, P).
runs(Host, Q) :- image_of(Host, Image), installs(Image, P), uses(P, Q).
vulnerable(Host, Score) :- runs(Host, P), advisory(P, Score).
critical(Host) :- vulnerable(Host, Score), Score >= 95.

% The network.
routed(N, N) :- subnet_of(_, N).
routed(N, M) :- peered(N, M).
routed(N, M) :- peered(M, N).
accepts(Host, From) :- listens(Host, Port), subnet_of(Host, N), opens(N, From, Low, High), Port >= Low, Port =< High.
connects(From, Host) :- accepts(Host, From), subnet_of(Host, N), routed(From, N).
exposed(Host) :- accepts(Host, internet).
hops(Host, 1) :- exposed(Host).
hops(To, D) :- hops(Host, C), subnet_of(Host, N), connects(N, To), D is C + 1.

% Data, and an intruder.
holds_data(X, Class) :- labelled(X, Class).
holds_data(Y, Class) :- holds_data(X, Class), copies(X, Y).
sensitive(X) :- holds_data(X, personal).
sensitive(X) :- holds_data(X, secret).
backed_up(X) :- copies(X, _).
reader(X, P) :- sensitive(X), may(P, read, X).
readers(X, Count) :- sensitive(X), aggregate_all(count, reader(X, _), Count).
owned(Host) :- exposed(Host), critical(Host).
owned(To) :- owned(Host), subnet_of(Host, N), connects(N, To), critical(To).
stolen(P) :- owned(Host), runs_as(Host, P).
stolen(Q) :- stolen(P), may(P, read, X), key_in(Q, X).

% The report.
finding(idle_admin, P) :- admin(P), \+ active(P).
finding(unused_role, R) :- role(R), \+ role_used(R).
finding(widely_read, X) :- readers(X, Count), Count > 50.
finding(no_backup, X) :- sensitive(X), \+ backed_up(X).
finding(unlabelled, X) :- sensitive(X), \+ labelled(X, _).
finding(near_the_edge, Host) :- hops(Host, D), D =< 2, critical(Host).
finding(owned, Host) :- owned(Host).
finding(leak, X) :- stolen(P), reader(X, P).
finding(wipe, X) :- stolen(P), may(P, delete, X), \+ backed_up(X).
finding(read_and_audit, P) :- may(P, write, X), may(P, audit, X), sensitive(X).
