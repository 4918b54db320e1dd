% Reaching definitions: a recursion with three columns.
:- table reaches/3.
reaches(Variable, Definition, Point) :- defined(Variable, Definition), next(Definition, Point).
reaches(Variable, Definition, Point) :-
    reaches(Variable, Definition, Before), \+ defined(Variable, Before), next(Before, Point).
