:- table component(_, min).
link(A, B) :- edge(A, B).
link(A, B) :- edge(B, A).
component(Node, Node) :- link(Node, _).
component(Node, Least) :- component(Other, Least), link(Other, Node).
