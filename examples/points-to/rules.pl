% What may each pointer point to? Andersen's analysis.
% The facts stand for this C fragment:
%
%     p = &a;  q = &b;  r = p;     address(p, a)  address(q, b)  assign(r, p)
%     s = &p;  *s = q;  t = *s;    address(s, p)  store(s, q)    load(t, s)
%     u = &c;                      address(u, c)
%
% ?- points_to(Pointer, Target).
% ?- may_alias(X, Y).

points_to(V, H) :- address(V, H).
points_to(V, H) :- assign(V, W), points_to(W, H).
points_to(V, H) :- load(V, W), points_to(W, Cell), points_to(Cell, H).
points_to(Cell, H) :- store(V, W), points_to(V, Cell), points_to(W, H).

may_alias(X, Y) :- points_to(X, H), points_to(Y, H), X @< Y.
