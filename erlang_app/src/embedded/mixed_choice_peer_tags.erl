%% @private Works out the tags of a peer that sends none, by running its machine beside the role.
%%
%% The peer has taken some of the role's messages, and does not say how many. So each place where it
%% may be is kept, oldest first, and the peer's next message shows which is right. A place is kept
%% only if the peer could send something there that it cannot send later. new/1 refuses a protocol
%% in which one label fits two places, and that also bounds their number. native/core/src/embed.rs
%% gives the same verdict at build time.
-module(mixed_choice_peer_tags).

-export([new/1, sent/2, explain/2, refusal/2]).

-export_type([tags/0]).

-include("../protocol/mixed_choice_machine.hrl").

-type message() :: mixed_choice:message().
-type machine() :: mixed_choice_machine:machine().
-type tag() :: mixed_choice_commitments:tag().
-type commitments() :: mixed_choice_commitments:commitments().

-record(place, {
    state :: #state{},
    commitments :: commitments(),
    %% The tag of the role's turn, if that is how the peer gets here from the place before.
    turn = none :: tag() | none
}).

-record(tags, {
    role :: mixed_choice:role(),
    peer :: mixed_choice:role(),
    machine :: machine(),
    places :: [#place{}, ...]
}).

-opaque tags() :: #tags{}.

%% Follows the one peer of a role, from the start of their protocol.
-spec new(machine()) -> {ok, tags()} | {error, term()}.
new(#{description := #{protocol := Protocol, role := Role, roles := Roles} = Own}) ->
    Others = lists:keydelete(Role, 1, Roles),
    case [mixed_choice_machine:load(Protocol, Peer) || [{Peer, _}] <- [Others]] of
        [{ok, #{description := #{role := Peer} = Theirs} = Machine}] ->
            case mixed_choice_launch:agree([{Role, Own}, {Peer, Theirs}]) of
                {ok, _} -> new(Role, Machine, ambiguities(Machine));
                Error -> Error
            end;
        [Error] ->
            Error;
        [] ->
            {error, {not_two_roles, [Name || {Name, _} <- Roles]}}
    end.

-spec new(mixed_choice:role(), machine(), [{atom(), atom(), atom()}]) ->
    {ok, tags()} | {error, {ambiguous_peer, map()}}.
new(Role, #{description := #{role := Peer, enters := Enters}} = Machine, []) ->
    Start = mixed_choice_machine:start(Machine),
    Place = #place{state = Start, commitments = mixed_choice_commitments:new(Enters)},
    {ok, #tags{role = Role, peer = Peer, machine = Machine, places = [Place]}};
new(_, #{description := #{role := Peer}}, [{State, Label, Crossed} | _]) ->
    Fix = <<
        "straight after `crosses`, add a message from the peer with a label of its own. The real "
        "peer need not send it: your host can deliver it, just before the first message that it "
        "knows, by an id or a count, to be from after `crosses`. If it cannot know, the messages "
        "from before and after both count, so use one protocol for each direction"
    >>,
    Where = #{peer => Peer, state => State, label => Label, crosses => Crossed, fix => Fix},
    {error, {ambiguous_peer, Where}}.

%% Notes a message that the role has sent.
-spec sent({tag(), message()}, tags()) -> tags().
sent({Tag, Message}, #tags{places = Places, machine = Machine} = Tags) ->
    [#place{state = State, commitments = Commitments} = Last | Earlier] = lists:reverse(Places),
    Newest =
        case mixed_choice_nif:stale(Commitments, Tag) of
            stale ->
                [Last];
            ready ->
                Move = mixed_choice_machine:receiving(Message, State#state.inputs),
                Next = follow(Move, Commitments, Machine),
                case lost(Move, State, Machine) of
                    [] -> [Next#place{turn = Last#place.turn}];
                    _ -> [Last, Next]
                end;
            {switch, _} = Kind ->
                Switches = [Switch || Switch <- State#state.inputs, Switch#move.kind =:= Kind],
                Move = lists:keyfind(element(2, Message), #move.label, Switches),
                {_, Switched} = mixed_choice_nif:switch(Commitments, Tag),
                [Last, (follow(Move, Switched, Machine))#place{turn = Tag}]
        end,
    Tags#tags{places = lists:reverse(Earlier, Newest)}.

%% The tag that the peer would have put on a message, if it can have sent it at all.
-spec explain(term(), tags()) -> {tag(), tags()} | none.
explain(Message, #tags{peer = Peer, places = Places} = Tags) when element(1, Message) =:= Peer ->
    explain(Message, Places, Tags);
explain(_, _) ->
    none.

-spec explain(message(), [#place{}], tags()) -> {tag(), tags()} | none.
explain(Message, [Place | Later] = Places, Tags) ->
    #place{state = #state{name = Name, outputs = Outputs}, commitments = Commitments} = Place,
    case mixed_choice_machine:sending(Tags#tags.role, Message, Outputs) of
        #move{kind = send, next = Name, commits = [], enters = []} when
            Places =:= Tags#tags.places
        ->
            %% One more of a stream changes nothing.
            {mixed_choice_commitments:tag(Commitments), Tags};
        #move{kind = send} = Move ->
            send(Move, Commitments, Later, Tags);
        #move{kind = {turn, Mixed}} = Move ->
            Turned = mixed_choice_nif:turn(Commitments, Mixed),
            case lists:dropwhile(fun(Next) -> not survives(Next, Turned) end, Later) of
                [] -> send(Move, Turned, [], Tags);
                %% The role has turned further out, so this right side is stale from its start.
                Surviving -> send(Move, Commitments, Surviving, Tags)
            end;
        none ->
            explain(Message, Later, Tags)
    end;
explain(_, [], _) ->
    none.

%% When the peer turns, it drops all that it has not taken, up to a turn that outranks its own.
-spec survives(#place{}, commitments()) -> boolean().
survives(#place{turn = none}, _) -> false;
survives(#place{turn = Tag}, Commitments) -> is_tuple(mixed_choice_nif:stale(Commitments, Tag)).

-spec send(#move{}, commitments(), [#place{}], tags()) -> {tag(), tags()}.
send(Move, Commitments, Later, #tags{machine = Machine} = Tags) ->
    Places = [follow(Move, Commitments, Machine) | Later],
    {mixed_choice_commitments:tag(Commitments), Tags#tags{places = Places}}.

%% Says why explain/2 has no tag for a message. Payloads stay out of this, since it may reach a log.
-spec refusal(term(), tags()) -> #{atom() => term()}.
refusal(Message, #tags{peer = Peer, places = Places}) ->
    Moves = [Move || #place{state = #state{outputs = Outputs}} <- Places, Move <- Outputs],
    Why = #{message => Message, expected => lists:usort([Label || #move{label = Label} <- Moves])},
    case is_tuple(Message) andalso tuple_to_list(Message) of
        [From, Label | Payloads] ->
            Brief = Why#{message := {From, Label, length(Payloads)}},
            case [Size - 2 || #move{label = L, size = Size} <- Moves, L =:= Label, From =:= Peer] of
                [] -> Brief;
                Counts -> Brief#{cause => wrong_payload_count, payloads => lists:usort(Counts)}
            end;
        _ ->
            Why
    end.

%%% The peer's machine

-spec follow(#move{}, commitments(), machine()) -> #place{}.
follow(#move{commits = Commits, enters = Enters} = Move, Commitments, Machine) ->
    #place{
        state = mixed_choice_machine:target(Move, Machine),
        commitments = mixed_choice_commitments:advance(Commitments, Commits, Enters)
    }.

%% Each label that the peer can send both before and after taking a message, with different
%% meanings.
-spec ambiguities(machine()) -> [{State :: atom(), Label :: atom(), Crossed :: atom()}].
ambiguities(Machine) ->
    [
        {State#state.name, Label, Input#move.label}
     || State <- lists:keysort(#state.name, mixed_choice_machine:states(Machine)),
        Input <- State#state.inputs,
        #move{label = Label} <- lost(Input, State, Machine),
        can_send(Label, [Input], #{}, Machine)
    ].

%% What the peer gives up by taking a message: all that it can send, less the turns that stay open.
-spec lost(#move{}, #state{}, machine()) -> [#move{}].
lost(#move{commits = Commits, enters = Enters} = Input, #state{outputs = Outputs}, Machine) ->
    Same = fun(#move{kind = Kind, label = Label, next = Next}) -> {Kind, Label, Next} end,
    #state{outputs = Then} = mixed_choice_machine:target(Input, Machine),
    Open = [
        Same(Turn)
     || #move{kind = {turn, Mixed}} = Turn <- Then, not lists:member(Mixed, Commits ++ Enters)
    ],
    [Move || Move <- Outputs, not lists:member(Same(Move), Open)].

%% Whether a label can be the next that the peer sends, after one of some moves.
-spec can_send(atom(), [#move{}], Visited :: #{atom() => []}, machine()) -> boolean().
can_send(_, [], _, _) ->
    false;
can_send(Label, [#move{next = Next} | Moves], Visited, Machine) when is_map_key(Next, Visited) ->
    can_send(Label, Moves, Visited, Machine);
can_send(Label, [#move{next = Next} = Move | Moves], Visited, Machine) ->
    #state{outputs = Outputs, inputs = Inputs} = mixed_choice_machine:target(Move, Machine),
    lists:keymember(Label, #move.label, Outputs) orelse
        can_send(Label, Inputs ++ Moves, Visited#{Next => []}, Machine).
