% Where can one fly, and what does it cost?
% flight(From, To, Fare) is in flight.csv, and made up.
%
% ?- cheapest(ams, To, Fare).
% ?- reaches(From, To).
% ?- one_way(From, To).

reaches(A, B) :- flight(A, B, _).
reaches(A, B) :- reaches(A, Via), flight(Via, B, _).

% Of all fares for a pair of airports, keep the least.
:- table cheapest(_, _, min).
cheapest(A, B, Fare) :- flight(A, B, Fare).
cheapest(A, B, Fare) :-
    cheapest(A, Via, F1),
    flight(Via, B, F2),
    Fare is F1 + F2.

one_way(A, B) :- reaches(A, B), not reaches(B, A).
