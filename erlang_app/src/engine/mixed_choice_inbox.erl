%% @private The messages that a role holds: a FIFO, or lane, for each peer.
%%
%% Messages leave a lane only at its front. A sender's path only moves forward, so once a message
%% can be taken or is stale, all that waits ahead of it has lost, and is marked to be purged. The
%% first message of each epoch is indexed, which keeps every step independent of the backlog.
-module(mixed_choice_inbox).

-export([size/1, hold/3, condemn/2, leave/3, sender_left/4]).
-export([purge/3, take_any/1, switch/3, ready/3, remove/2]).

-export_type([inbox/0, found/0]).

-compile({no_auto_import, [size/1]}).

-include("../protocol/mixed_choice_machine.hrl").

-type role() :: mixed_choice:role().
-type message() :: mixed_choice:message().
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
    %% The keys of `openers' in their order, by the mixed choice that started each.
    turns = #{} :: #{mixed_choice_machine:mixed() | none => queue:queue(epoch())},
    %% See sender_left/4.
    lost_in = #{} :: #{epoch() => place()}
}).

%% Empty lanes are dropped, and an empty inbox is `none'.
-type inbox() :: #{role() => #lane{}} | none.
%% `behind': there is a message to take, once those ahead of it are purged.
-type found() ::
    {offer, #move{}, tag(), message()} | {behind, inbox()} | {unexpected, message()} | none.

-spec size(inbox()) -> non_neg_integer().
size(none) ->
    0;
size(Inbox) ->
    lists:sum([Back - Front || #lane{front = Front, back = Back} <- maps:values(Inbox)]).

-spec hold(tag(), message(), inbox()) -> inbox().
hold(Tag, Message, none) ->
    hold(Tag, Message, #{});
hold(Tag, Message, Inbox) ->
    Peer = element(1, Message),
    #lane{queue = Queue, back = Back} = Lane = index(Tag, Message, maps:get(Peer, Inbox, #lane{})),
    Inbox#{Peer => Lane#lane{queue = queue:in({Tag, Message}, Queue), back = Back + 1}}.

-spec index(tag(), message(), #lane{}) -> #lane{}.
index(Tag, Message, #lane{epoch = Last, back = Back, openers = Openers, turns = Turns} = Lane) ->
    case mixed_choice_commitments:epoch(Tag) of
        Last ->
            Lane;
        Epoch ->
            Mixed = mixed_choice_commitments:mixed(Epoch),
            Lane#lane{
                epoch = Epoch,
                openers = Openers#{Epoch => {Back, Tag, Message}},
                turns = Turns#{Mixed => queue:in(Epoch, maps:get(Mixed, Turns, queue:new()))}
            }
    end.

%%% What has lost

%% Marks everything held from a peer to be purged.
-spec condemn(role(), inbox()) -> inbox().
condemn(Peer, Inbox) ->
    #{Peer := #lane{back = Back}} = Inbox,
    condemn_before(Back, Peer, Inbox).

-spec condemn_before(place(), role(), inbox()) -> inbox().
condemn_before(Place, Peer, Inbox) ->
    #{Peer := #lane{live = Live} = Lane} = Inbox,
    Inbox#{Peer := Lane#lane{live = max(Live, Place)}}.

%% A peer has abandoned a right side for an outer one, which starts at this tag. No tag could show
%% a role that never entered the inner side that it has lost. So the peer says so, and all that it
%% had sent is purged once this role is on the outer side too.
-spec sender_left(role(), tag(), commitments(), inbox()) -> inbox().
sender_left(Peer, Tag, Commitments, Inbox) when is_map_key(Peer, Inbox) ->
    #{Peer := #lane{back = Back, lost_in = Lost} = Lane} = Inbox,
    case mixed_choice_nif:stale(Commitments, Tag) of
        Reached when Reached =:= ready; Reached =:= stale ->
            condemn(Peer, Inbox);
        _ ->
            Epoch = mixed_choice_commitments:epoch(Tag),
            Inbox#{Peer := Lane#lane{lost_in = Lost#{Epoch => Back}}}
    end;
sender_left(_, _, _, Inbox) ->
    Inbox.

%% Marks what has lost as the role leaves an epoch, wherever it stands in its lane.
-spec leave(epoch(), commitments(), inbox()) -> inbox().
leave(_, _, none) ->
    none;
leave(Epoch, Commitments, Inbox) ->
    maps:map(fun(_, Lane) -> probe(Epoch, Commitments, arrive(Commitments, Lane)) end, Inbox).

-spec arrive(commitments(), #lane{}) -> #lane{}.
arrive(Commitments, #lane{lost_in = Lost, live = Live} = Lane) ->
    case maps:take(current(Commitments), Lost) of
        {Place, Later} -> Lane#lane{live = max(Live, Place), lost_in = Later};
        error -> Lane
    end.

-spec probe(epoch(), commitments(), #lane{}) -> #lane{}.
probe(Epoch, Commitments, #lane{openers = Openers, live = Live} = Lane) ->
    case Openers of
        #{Epoch := {Place, Tag, _}} when Place >= Live ->
            case verdict(Tag, Commitments) of
                stale -> Lane#lane{live = Place + 1};
                _ -> Lane
            end;
        #{} ->
            Lane
    end.

%% Takes out one message that has lost its race. A peer that is dead or hung cannot say which side
%% it has left, so all its messages have lost once no state ahead takes any.
-spec purge(#state{}, commitments(), inbox()) -> {message(), inbox()} | none.
purge(_, _, none) ->
    none;
purge(#state{unheard = Unheard}, Commitments, Inbox) ->
    %% Sorted, so that a seeded run is the same in every VM.
    purge(lists:keysort(1, maps:to_list(Inbox)), Unheard, Commitments, Inbox).

-spec purge([{role(), #lane{}}], [role()], commitments(), inbox()) -> {message(), inbox()} | none.
purge([], _, _, _) ->
    none;
purge([{Peer, Lane0} | Lanes], Unheard, Commitments, Inbox) ->
    #lane{queue = Queue, front = Front, live = Live} =
        Lane = probe(current(Commitments), Commitments, Lane0),
    {Tag, Message} = queue:get(Queue),
    IsCondemned = Front < Live orelse lists:member(Peer, Unheard),
    case IsCondemned orelse verdict(Tag, Commitments) =:= stale of
        true -> {Message, pop(Peer, Lane, Inbox)};
        false -> purge(Lanes, Unheard, Commitments, Inbox)
    end.

%% Takes out the next message of a role that has ended. The inbox must not be empty.
-spec take_any(inbox()) -> {message(), inbox()}.
take_any(Inbox) ->
    Peer = lists:min(maps:keys(Inbox)),
    #{Peer := #lane{queue = Queue} = Lane} = Inbox,
    {element(2, queue:get(Queue)), pop(Peer, Lane, Inbox)}.

%%% What can be taken

%% Looks for a message that takes the role to a right side.
-spec switch([#move{}], commitments(), inbox()) -> found().
switch([#move{kind = {switch, Mixed}, peer = Peer} = Move | Moves], Commitments, Inbox) when
    is_map_key(Peer, Inbox)
->
    #{Peer := #lane{openers = Openers, turns = Turns}} = Inbox,
    case first_turn(maps:get(Mixed, Turns, queue:new()), Commitments, Openers) of
        {_, _, Message} = Opener when element(2, Message) =:= Move#move.label ->
            found(Move, Opener, Inbox);
        _ ->
            switch(Moves, Commitments, Inbox)
    end;
switch([_ | Moves], Commitments, Inbox) ->
    switch(Moves, Commitments, Inbox);
switch([], _, _) ->
    none.

%% An observer turns in order, so only the first turn that is still ahead of the role can be next.
-spec first_turn(queue:queue(epoch()), commitments(), #{epoch() => opener()}) -> opener() | none.
first_turn(Epochs, Commitments, Openers) ->
    case queue:peek(Epochs) of
        {value, Epoch} ->
            {_, Tag, _} = Opener = map_get(Epoch, Openers),
            case Epoch =:= current(Commitments) orelse verdict(Tag, Commitments) of
                {switch, _} -> Opener;
                early -> none;
                _ -> first_turn(queue:drop(Epochs), Commitments, Openers)
            end;
        empty ->
            none
    end.

%% Looks for a message from the side where the role is. Where a state waits for one of several
%% peers, another's first message may belong to a later state.
-spec ready([#move{}], commitments(), inbox()) -> found().
ready(Moves, Commitments, Inbox) ->
    Peers = lists:usort([Peer || #move{kind = recv, peer = Peer} <- Moves]),
    Firsts = [
        {mixed_choice_machine:receiving(Message, Moves), First}
     || Peer <- Peers,
        is_map_key(Peer, Inbox),
        {_, Tag, Message} = First <- [first(current(Commitments), map_get(Peer, Inbox))],
        verdict(Tag, Commitments) =:= ready
    ],
    case {[Fit || {#move{}, _} = Fit <- Firsts], Firsts, Peers} of
        {[{Move, First} | _], _, _} -> found(Move, First, Inbox);
        {[], [{none, {_, _, Message}}], [_]} -> {unexpected, Message};
        _ -> none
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

-spec found(#move{}, opener(), inbox()) -> found().
found(#move{peer = Peer} = Move, {Place, Tag, Message}, Inbox) ->
    case Inbox of
        #{Peer := #lane{front = Place}} -> {offer, Move, Tag, Message};
        #{} -> {behind, condemn_before(Place, Peer, Inbox)}
    end.

%% Takes out the message that was offered from a peer.
-spec remove(role(), inbox()) -> inbox().
remove(Peer, Inbox) ->
    pop(Peer, map_get(Peer, Inbox), Inbox).

-spec pop(role(), #lane{}, inbox()) -> inbox().
pop(_, #lane{front = Front, back = Back}, Inbox) when Front + 1 =:= Back, map_size(Inbox) =:= 1 ->
    none;
pop(Peer, #lane{front = Front, back = Back}, Inbox) when Front + 1 =:= Back ->
    maps:remove(Peer, Inbox);
pop(Peer, #lane{queue = Queue, front = Front} = Lane, Inbox) ->
    {{value, {Tag, _}}, Rest} = queue:out(Queue),
    Inbox#{Peer := unindex(Tag, Lane#lane{queue = Rest, front = Front + 1})}.

-spec unindex(tag(), #lane{}) -> #lane{}.
unindex(Tag, #lane{openers = Openers, turns = Turns} = Lane) ->
    Epoch = mixed_choice_commitments:epoch(Tag),
    case maps:take(Epoch, Openers) of
        error ->
            Lane;
        {_, Rest} ->
            Mixed = mixed_choice_commitments:mixed(Epoch),
            Lane#lane{openers = Rest, turns = Turns#{Mixed := queue:drop(map_get(Mixed, Turns))}}
    end.

%% A message that bears the role's own tag needs no call to the NIF.
-spec verdict(tag(), commitments()) ->
    ready | early | stale | {switch, mixed_choice_machine:mixed()}.
verdict(Tag, {Tag, _, _, _}) -> ready;
verdict(Tag, Commitments) -> mixed_choice_nif:stale(Commitments, Tag).

-spec current(commitments()) -> epoch().
current(Commitments) ->
    mixed_choice_commitments:epoch(mixed_choice_commitments:tag(Commitments)).
