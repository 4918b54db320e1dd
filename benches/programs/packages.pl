:- table needs/2, exposed/2.
needs(Package, Other) :- depends(Package, Other).
needs(Package, Other) :- depends(Package, Direct), needs(Direct, Other).
exposed(Package, Advisory) :- needs(Package, Other), affects(Advisory, Other).
