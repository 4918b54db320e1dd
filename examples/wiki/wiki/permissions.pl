% Who may do what in the wiki. `tabulog sync` supplies member, subteam, page and grant.

in_team(User, Team) :- member{account: User, team: Team}.
in_team(User, Team) :- in_team(User, Inner), subteam{child: Inner, parent: Team}.

includes(share, edit).
includes(edit, read).

% A grant holds for the pages below its own, and for the levels below its own.
may(User, Level, Page) :- in_team(User, Team), grant{team: Team, page: Page, level: Level}.
may(User, Level, Page) :- may(User, Level, Parent), page{id: Page, parent: Parent}.
may(User, Level, Page) :- may(User, Higher, Page), includes(Higher, Level).
