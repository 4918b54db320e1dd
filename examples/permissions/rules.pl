% Who may read what? Groups and folders nest, and bans win.
% The users, groups and files are made up.
%
% ?- can_read(User, 'roadmap.md').
% ?- can_read(User, Item).
% ?- readers(Item, Count).

in_group(User, Group) :- member_of(User, Group).
in_group(User, Group) :- in_group(User, Inner), subgroup(Inner, Group).

granted(User, Item) :- in_group(User, Group), grant(Group, Item).
granted(User, Item) :- granted(User, Folder), contains(Folder, Item).

banned(User, Item) :- in_group(User, Group), ban(Group, Item).
banned(User, Item) :- banned(User, Folder), contains(Folder, Item).

can_read(User, Item) :- granted(User, Item), not banned(User, Item).

readers(Item, Count) :- aggregate(count, User^can_read(User, Item), Count).
