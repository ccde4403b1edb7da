%% @private The messages that a role holds: a FIFO for each peer.
%%
%% Messages leave a lane only at its front. A sender's path only moves forward, so once a message
%% can be taken or is stale, all that waits ahead of it has lost, and is marked to be purged. The
%% first message of each epoch is indexed, which keeps every step independent of the backlog.
-module(mixed_choice_inbox).

-export([new/0, size/1, hold/3, condemn/2, condemn_all/1, leave/3]).
-export([purge/2, switch/3, ready/3, remove/2]).

-export_type([inbox/0, found/0]).

-compile({no_auto_import, [size/1]}).

-type role() :: mixed_choice:role().
-type message() :: mixed_choice:message().
-type move() :: mixed_choice_machine:move().
-type commitments() :: mixed_choice_commitments:commitments().
-type tag() :: mixed_choice_commitments:tag().
-type epoch() :: mixed_choice_commitments:epoch().
%% A message's number in its lane.
-type place() :: non_neg_integer().
-type opener() :: {place(), tag(), message()}.

-record(lane, {
    queue = queue:new() :: queue:queue({tag(), message()}),
    front = 0 :: place(),
    back = 0 :: place(),
    %% Every message before this place is to be purged.
    live = 0 :: place(),
    %% The epoch of the last message in.
    epoch = none :: epoch() | none,
    openers = #{} :: #{epoch() => opener()},
    %% The keys of `openers', by the epoch from which each branches off.
    forks = #{} :: #{epoch() => [epoch(), ...]}
}).

%% Empty lanes are dropped, so an empty inbox is the empty map.
-type inbox() :: #{role() => #lane{}}.
%% `behind': there is a message to take, once those ahead of it are purged.
-type found() :: {offer, move(), tag(), message()} | {behind, inbox()} | none.

-spec new() -> inbox().
new() -> #{}.

-spec size(inbox()) -> non_neg_integer().
size(Inbox) ->
    lists:sum([Back - Front || #lane{front = Front, back = Back} <- maps:values(Inbox)]).

-spec hold(tag(), message(), inbox()) -> inbox().
hold(Tag, Message, Inbox) ->
    Peer = element(1, Message),
    #lane{queue = Queue, back = Back} = Lane = index(Tag, Message, maps:get(Peer, Inbox, #lane{})),
    Inbox#{Peer => Lane#lane{queue = queue:in({Tag, Message}, Queue), back = Back + 1}}.

-spec index(tag(), message(), #lane{}) -> #lane{}.
index(Tag, Message, #lane{epoch = Last, back = Back, openers = Openers, forks = Forks} = Lane) ->
    case mixed_choice_commitments:epoch(Tag) of
        Last ->
            Lane;
        Epoch ->
            Parent = mixed_choice_commitments:parent(Tag),
            Lane#lane{
                epoch = Epoch,
                openers = Openers#{Epoch => {Back, Tag, Message}},
                forks = Forks#{Parent => [Epoch | maps:get(Parent, Forks, [])]}
            }
    end.

%% Marks everything held from a peer to be purged.
-spec condemn(role(), inbox()) -> inbox().
condemn(Peer, Inbox) ->
    #{Peer := #lane{back = Back}} = Inbox,
    condemn_before(Back, Peer, Inbox).

-spec condemn_all(inbox()) -> inbox().
condemn_all(Inbox) ->
    lists:foldl(fun condemn/2, Inbox, maps:keys(Inbox)).

-spec condemn_before(place(), role(), inbox()) -> inbox().
condemn_before(Place, Peer, Inbox) ->
    #{Peer := #lane{live = Live} = Lane} = Inbox,
    Inbox#{Peer := Lane#lane{live = max(Live, Place)}}.

%% Marks what has gone stale in an epoch that the role has left, wherever it stands in its lane.
-spec leave(epoch(), commitments(), inbox()) -> inbox().
leave(Epoch, Commitments, Inbox) ->
    maps:map(fun(_, Lane) -> probe(Epoch, Commitments, Lane) end, Inbox).

-spec probe(epoch(), commitments(), #lane{}) -> #lane{}.
probe(Epoch, Commitments, #lane{openers = Openers, live = Live} = Lane) ->
    case Openers of
        #{Epoch := {Place, Tag, _}} when Place >= Live ->
            case mixed_choice_nif:stale(Commitments, Tag) of
                stale -> Lane#lane{live = Place + 1};
                _ -> Lane
            end;
        #{} ->
            Lane
    end.

%% Takes out one message that has lost its race.
-spec purge(commitments(), inbox()) -> {message(), inbox()} | none.
purge(Commitments, Inbox) ->
    %% Sorted, so that a seeded run is the same in every VM.
    purge(lists:keysort(1, maps:to_list(Inbox)), Commitments, Inbox).

-spec purge([{role(), #lane{}}], commitments(), inbox()) -> {message(), inbox()} | none.
purge([], _, _) ->
    none;
purge([{Peer, Lane0} | Lanes], Commitments, Inbox) ->
    #lane{queue = Queue, front = Front, live = Live} =
        Lane = probe(current(Commitments), Commitments, Lane0),
    {Tag, Message} = queue:get(Queue),
    case Front < Live orelse mixed_choice_nif:stale(Commitments, Tag) =:= stale of
        true -> {Message, pop(Peer, Lane, Inbox)};
        false -> purge(Lanes, Commitments, Inbox)
    end.

%% Looks for a message that takes the role to a right side.
-spec switch([move()], commitments(), inbox()) -> found().
switch([{{switch, Mixed}, Peer, Label, _, _, _, _} = Move | Moves], Commitments, Inbox) when
    is_map_key(Peer, Inbox)
->
    #{Peer := #lane{openers = Openers, forks = Forks}} = Inbox,
    Found = [
        Opener
     || Parent <- mixed_choice_commitments:epochs(Commitments),
        Epoch <- maps:get(Parent, Forks, []),
        {_, Tag, Message} = Opener <- [map_get(Epoch, Openers)],
        element(2, Message) =:= Label,
        mixed_choice_nif:stale(Commitments, Tag) =:= {switch, Mixed}
    ],
    case Found of
        [] -> switch(Moves, Commitments, Inbox);
        _ -> found(Move, lists:min(Found), Inbox)
    end;
switch([_ | Moves], Commitments, Inbox) ->
    switch(Moves, Commitments, Inbox);
switch([], _, _) ->
    none.

%% Looks for a message from the side where the role is. A state waits on one peer at most.
-spec ready([move()], commitments(), inbox()) -> found() | {unexpected, message()}.
ready(Moves, Commitments, Inbox) ->
    case lists:keyfind(recv, 1, Moves) of
        {recv, Peer, _, _, _, _, _} when is_map_key(Peer, Inbox) ->
            {_, Tag, Message} = First = first(current(Commitments), map_get(Peer, Inbox)),
            case mixed_choice_nif:stale(Commitments, Tag) of
                ready -> found(mixed_choice_machine:receiving(Message, Moves), First, Inbox);
                _ -> none
            end;
        _ ->
            none
    end.

%% The first message of an epoch. If its opener has gone, any others are at the front.
-spec first(epoch(), #lane{}) -> opener().
first(Epoch, #lane{openers = Openers, queue = Queue, front = Front}) ->
    case Openers of
        #{Epoch := Opener} ->
            Opener;
        #{} ->
            {Tag, Message} = queue:get(Queue),
            {Front, Tag, Message}
    end.

-spec found(move() | none, opener(), inbox()) -> found() | {unexpected, message()}.
found(none, {_, _, Message}, _) ->
    {unexpected, Message};
found(Move, {Place, Tag, Message}, Inbox) ->
    Peer = element(1, Message),
    case Inbox of
        #{Peer := #lane{front = Place}} -> {offer, Move, Tag, Message};
        #{} -> {behind, condemn_before(Place, Peer, Inbox)}
    end.

%% Takes out the message that was offered from a peer.
-spec remove(role(), inbox()) -> inbox().
remove(Peer, Inbox) ->
    pop(Peer, map_get(Peer, Inbox), Inbox).

-spec pop(role(), #lane{}, inbox()) -> inbox().
pop(Peer, #lane{front = Front, back = Back}, Inbox) when Front + 1 =:= Back ->
    maps:remove(Peer, Inbox);
pop(Peer, #lane{queue = Queue, front = Front} = Lane, Inbox) ->
    {{value, {Tag, _}}, Rest} = queue:out(Queue),
    Inbox#{Peer := unindex(Tag, Lane#lane{queue = Rest, front = Front + 1})}.

-spec unindex(tag(), #lane{}) -> #lane{}.
unindex(Tag, #lane{openers = Openers, forks = Forks} = Lane) ->
    Epoch = mixed_choice_commitments:epoch(Tag),
    case maps:take(Epoch, Openers) of
        error ->
            Lane;
        {_, Rest} ->
            Parent = mixed_choice_commitments:parent(Tag),
            case lists:delete(Epoch, map_get(Parent, Forks)) of
                [] -> Lane#lane{openers = Rest, forks = maps:remove(Parent, Forks)};
                Others -> Lane#lane{openers = Rest, forks = Forks#{Parent := Others}}
            end
    end.

-spec current(commitments()) -> epoch().
current(Commitments) ->
    mixed_choice_commitments:epoch(mixed_choice_commitments:tag(Commitments)).
