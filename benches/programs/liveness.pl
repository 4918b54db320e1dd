:- table live/2.
live(Variable, Point) :- used(Variable, Point).
live(Variable, Point) :- next(Point, After), live(Variable, After), \+ defined(Variable, Point).
