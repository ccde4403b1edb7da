%% @private Works out the tags of a peer that sends none, by running its machine beside the role.
%%
%% The peer has taken some of the role's messages, and does not say how many. The shadow keeps each
%% place where it may be, oldest first, and the peer's next message shows which is right. A place is
%% kept only if the peer could send something there that it cannot send later. new/2 refuses a
%% protocol in which one label fits two places, and that also bounds their number.
-module(mixed_choice_shadow).

-export([new/2, sent/3, explain/2, expected/1]).

-export_type([shadow/0]).

-type message() :: mixed_choice:message().
-type move() :: mixed_choice_machine:move().
-type state() :: mixed_choice_machine:state().
-type table() :: #{state() => [move()]}.
-type tag() :: mixed_choice_commitments:tag().
-type commitments() :: mixed_choice_commitments:commitments().

-record(place, {
    state :: state(),
    moves :: [move()],
    commitments :: commitments(),
    %% The tag of the role's turn, if that is how the peer gets here from the place before.
    turn = none :: tag() | none
}).

-record(shadow, {
    role :: mixed_choice:role(),
    peer :: mixed_choice:role(),
    table :: table(),
    places :: [#place{}, ...]
}).

-opaque shadow() :: #shadow{}.

%% The shadow of a role's one peer, at the start of their protocol.
-spec new(mixed_choice:role(), mixed_choice_machine:description()) ->
    {ok, shadow()} | {error, {ambiguous_peer, map()}}.
new(Role, #{role := Peer, start := Start, enters := Enters} = Description) ->
    Table = mixed_choice_machine:table(Description),
    case ambiguities(Table) of
        [] ->
            Place = arrive(Start, [], Enters, mixed_choice_commitments:new(), Table),
            {ok, #shadow{role = Role, peer = Peer, table = Table, places = [Place]}};
        [{State, Label, Crossed} | _] ->
            Fix = <<"let the peer answer `crosses` with a label of its own, before it goes on">>,
            Where = #{peer => Peer, state => State, label => Label, crosses => Crossed, fix => Fix},
            {error, {ambiguous_peer, Where}}
    end.

%% Notes a message that the role has sent.
-spec sent(tag(), message(), shadow()) -> shadow().
sent(Tag, Message, #shadow{places = Places, table = Table} = Shadow) ->
    [#place{moves = Moves, commitments = Commitments} = Last | Earlier] = lists:reverse(Places),
    Newest =
        case mixed_choice_nif:stale(Commitments, Tag) of
            stale ->
                [Last];
            ready ->
                Move = mixed_choice_machine:receiving(Message, Moves),
                Next = follow(Move, Commitments, Table),
                case lost(Move, Moves, Table) of
                    [] -> [Next#place{turn = Last#place.turn}];
                    _ -> [Last, Next]
                end;
            {switch, _} = Kind ->
                Switches = [Switch || Switch <- Moves, element(1, Switch) =:= Kind],
                Move = lists:keyfind(element(2, Message), 3, Switches),
                {_, Switched} = mixed_choice_nif:switch(Commitments, Tag),
                [Last, (follow(Move, Switched, Table))#place{turn = Tag}]
        end,
    Shadow#shadow{places = lists:reverse(Earlier, Newest)}.

%% The tag that the peer would have put on a message, if it can have sent it at all.
-spec explain(term(), shadow()) -> {tag(), shadow()} | none.
explain(Message, #shadow{peer = Peer, places = Places} = Shadow) when
    element(1, Message) =:= Peer
->
    explain(Message, Places, Shadow);
explain(_, _) ->
    none.

-spec explain(message(), [#place{}], shadow()) -> {tag(), shadow()} | none.
explain(Message, [Place | Later] = Places, Shadow) ->
    #place{state = State, moves = Moves, commitments = Commitments} = Place,
    case mixed_choice_machine:sending(Shadow#shadow.role, Message, Moves) of
        {send, _, _, _, State, [], []} when Places =:= Shadow#shadow.places ->
            %% One more of a stream changes nothing.
            {mixed_choice_commitments:tag(Commitments), Shadow};
        {send, _, _, _, _, _, _} = Move ->
            send(Move, Commitments, Later, Shadow);
        {{turn, Mixed}, _, _, _, _, _, _} = Move ->
            Turned = mixed_choice_nif:turn(Commitments, Mixed),
            case lists:dropwhile(fun(Next) -> not survives(Next, Turned) end, Later) of
                [] -> send(Move, Turned, [], Shadow);
                %% The role has turned further out, so this right side is stale from its start.
                Surviving -> send(Move, Commitments, Surviving, Shadow)
            end;
        none ->
            explain(Message, Later, Shadow)
    end;
explain(_, [], _) ->
    none.

%% When the peer turns, it drops all that it has not taken, up to a turn that outranks its own.
-spec survives(#place{}, commitments()) -> boolean().
survives(#place{turn = none}, _) -> false;
survives(#place{turn = Tag}, Commitments) -> is_tuple(mixed_choice_nif:stale(Commitments, Tag)).

-spec send(move(), commitments(), [#place{}], shadow()) -> {tag(), shadow()}.
send(Move, Commitments, Later, #shadow{table = Table} = Shadow) ->
    Places = [follow(Move, Commitments, Table) | Later],
    {mixed_choice_commitments:tag(Commitments), Shadow#shadow{places = Places}}.

%% The labels that the peer can send next.
-spec expected(shadow()) -> [atom()].
expected(#shadow{places = Places}) ->
    lists:usort([element(3, Move) || #place{moves = Moves} <- Places, Move <- outputs(Moves)]).

%%% The peer's machine

-spec follow(move(), commitments(), table()) -> #place{}.
follow({_, _, _, _, Next, Commits, Enters}, Commitments, Table) ->
    arrive(Next, Commits, Enters, Commitments, Table).

-spec arrive(state(), Mixed, Mixed, commitments(), table()) -> #place{} when
    Mixed :: [mixed_choice_machine:mixed()].
arrive(State, Commits, Enters, Commitments, Table) ->
    Advanced = mixed_choice_commitments:advance(Commitments, Commits, Enters),
    #place{state = State, moves = map_get(State, Table), commitments = Advanced}.

%% Each label that the peer can send both before and after taking a message, with different
%% meanings.
-spec ambiguities(table()) -> [{state(), Label :: atom(), Crossed :: atom()}].
ambiguities(Table) ->
    [
        {State, Label, Crossed}
     || {State, Moves} <- lists:sort(maps:to_list(Table)),
        {_, _, Crossed, _, Next, _, _} = Input <- inputs(Moves),
        {_, _, Label, _, _, _, _} <- lost(Input, Moves, Table),
        can_send(Label, [Next], Table)
    ].

%% What the peer gives up by taking a message: all that it can send, less the turns that stay open.
-spec lost(move(), [move()], table()) -> [move()].
lost({_, _, _, _, Next, Commits, Enters}, Moves, Table) ->
    Open = [
        {Kind, Label, To}
     || {{turn, Mixed} = Kind, _, Label, _, To, _, _} <- map_get(Next, Table),
        not lists:member(Mixed, Commits ++ Enters)
    ],
    [
        Move
     || {Kind, _, Label, _, To, _, _} = Move <- outputs(Moves),
        not lists:member({Kind, Label, To}, Open)
    ].

%% Whether a label can be the next that the peer sends, from one of some states.
-spec can_send(atom(), [state()], table()) -> boolean().
can_send(_, [], _) ->
    false;
can_send(Label, [State | States], Unvisited) ->
    Moves = maps:get(State, Unvisited, []),
    Further = [Next || {_, _, _, _, Next, _, _} <- inputs(Moves)],
    lists:keymember(Label, 3, outputs(Moves)) orelse
        can_send(Label, Further ++ States, maps:remove(State, Unvisited)).

-spec outputs([move()]) -> [move()].
outputs(Moves) -> lists:takewhile(fun mixed_choice_machine:is_output/1, Moves).

-spec inputs([move()]) -> [move()].
inputs(Moves) -> lists:dropwhile(fun mixed_choice_machine:is_output/1, Moves).
