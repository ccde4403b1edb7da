%% @private A shortcut through mixed_choice_role for the step that a busy session takes most: a
%% message that comes in its turn, answered by plain moves with no actions.
%%
%% It sends directly and builds the role once, where the general path makes a list of effects and a
%% role for each move. At anything else it hands over, with the callback's result if it has one, so
%% it decides nothing that the general path would not. Every search is a loop of tail calls, with
%% the arguments kept in their places, because saving and shuffling them is most of what is left.
-module(mixed_choice_express).

-export([deliver/4]).

-export_type([route/0, outcome/0]).

-include("mixed_choice_role.hrl").
-include("mixed_choice_wire.hrl").

%% How many times `ready' is announced before the host may look at its mailbox.
-define(ANNOUNCEMENTS, 2).

%% Whether a send helper's message fits a move, and can be sent from here.
-define(CAN_SEND(Role, Route, Out, Label, Payloads),
    Route =/= none,
    element(2, Out) =:= Label,
    element(1, Out) =:= Role#role.fixed#fixed.name,
    tuple_size(Out) =:= Payloads + 2
).

-type role() :: mixed_choice_role:role().
-type move() :: mixed_choice_machine:move().
-type state() :: mixed_choice_machine:state().
-type commitments() :: mixed_choice_commitments:commitments().
-type tag() :: mixed_choice_commitments:tag().
-type message() :: mixed_choice:message().
-type count() :: non_neg_integer().

%% With `none', every send takes the general path.
-type route() :: {Session :: pid(), #{mixed_choice:role() => pid()}} | none.
%% `waits': nothing is left to do. `crashed': in a callback, after the moves that the role shows.
-type outcome() ::
    {waits, state(), role()}
    | {crashed, {error | exit, term(), erlang:stacktrace()}, role()}
    | {step, mixed_choice_role:step()}.

-compile({inline, [send/4, rebuild/7]}).

-include("mixed_choice_advance.hrl").

-spec deliver(tag(), message(), role(), route()) -> outcome().
deliver(Tag, Message, #role{phase = waiting, agenda = none, inbox = Inbox} = Role, Route) when
    Inbox =:= #{}
->
    case mixed_choice_nif:stale(Role#role.commitments, Tag) of
        %% An embedded role has no route, and the heap is its host's.
        ready when Role#role.received band 1023 =/= 1023; Route =:= none ->
            offer(Role, Route, Tag, Message, Role#role.moves);
        ready ->
            mixed_choice_heap:tune(erlang:monotonic_time(millisecond)),
            offer(Role, Route, Tag, Message, Role#role.moves);
        _ ->
            {step, mixed_choice_role:deliver(Tag, Message, Role)}
    end;
deliver(Tag, Message, Role, _) ->
    {step, mixed_choice_role:deliver(Tag, Message, Role)}.

%%% The message

-spec offer(role(), route(), tag(), message(), [move()]) -> outcome().
offer(Role, Route, Tag, Message, [{recv, Peer, Label, _, _, _, _} = Move | _]) when
    element(2, Message) =:= Label, element(1, Message) =:= Peer
->
    #role{handler = Handler, data = Data, moves = Moves} = Role,
    try Handler(cast, Message, Data) of
        Returned -> answer(Role, Route, Tag, Message, Move, Returned, Moves)
    catch
        throw:Thrown -> answer(Role, Route, Tag, Message, Move, Thrown, Moves)
    end;
offer(Role, Route, Tag, Message, [_ | Moves]) ->
    offer(Role, Route, Tag, Message, Moves);
offer(Role, _, Tag, Message, []) ->
    {step, mixed_choice_role:deliver(Tag, Message, Role)}.

%% A send answers from the next state, unless this state has one with its label, which may overrule.
-spec answer(role(), route(), tag(), message(), move(), term(), [move()]) -> outcome().
answer(Role, Route, _, _, {_, _, _, _, Next, Commits, Enters}, {next_state, Next, Data}, _) ->
    Commitments = advance(Role#role.commitments, Commits, Enters),
    enter(Role, Route, Commitments, 0, ?ANNOUNCEMENTS, Data, Next);
answer(Role, Route, Tag, Message, Move, {send, _, _, _, []} = Send, [Own | _]) when
    element(1, Own) =:= recv
->
    {_, _, _, _, Next, _, _} = Move,
    #role{fixed = #fixed{places = #{Next := {Moves, _, _}}}} = Role,
    follow(Role, Route, Tag, Message, Move, Send, Moves);
answer(Role, Route, Tag, Message, Move, {send, _, Out, _, _} = Send, [Own | Moves]) when
    element(2, Out) =/= element(3, Own)
->
    answer(Role, Route, Tag, Message, Move, Send, Moves);
answer(Role, _, Tag, Message, Move, Returned, _) ->
    {step, mixed_choice_role:answered(Returned, Move, Tag, Message, Role)}.

-spec follow(role(), route(), tag(), message(), move(), tuple(), [move()]) -> outcome().
follow(#role{commitments = Before} = Role, Route, _, _, Move, {_, To, Out, Data, _}, [
    {send, To, Label, Payloads, Next, Commits, Enters} | _
]) when ?CAN_SEND(Role, Route, Out, Label, Payloads) ->
    case Move of
        %% Committing does not change the tag, so it can wait and share the send's advance.
        {_, _, _, _, _, Earlier, []} when Commits =:= [] ->
            send(Route, To, Before, Out),
            enter(Role, Route, advance(Before, Earlier, Enters), 1, ?ANNOUNCEMENTS, Data, Next);
        {_, _, _, _, _, Earlier, Entered} ->
            Between = advance(Before, Earlier, Entered),
            send(Route, To, Between, Out),
            enter(Role, Route, advance(Between, Commits, Enters), 1, ?ANNOUNCEMENTS, Data, Next)
    end;
follow(Role, Route, Tag, Message, Move, Send, [_ | Moves]) ->
    follow(Role, Route, Tag, Message, Move, Send, Moves);
follow(Role, _, Tag, Message, Move, Send, []) ->
    {step, mixed_choice_role:answered(Send, Move, Tag, Message, Role)}.

-spec send(route(), mixed_choice:role(), commitments(), message()) -> ok.
send({Session, Pids}, To, {Tag, _, _, _}, Out) ->
    #{To := Pid} = Pids,
    Pid ! ?MESSAGE(Session, Tag, Out),
    ok.

%%% What follows it. `Role' is as it was before the message, and `Sent' counts the sends since.

-spec enter(role(), route(), commitments(), count(), count(), term(), state()) -> outcome().
enter(#role{fixed = #fixed{places = Places}} = Role, Route, Commitments, Sent, Left, Data, State) ->
    case Places of
        #{State := {_, _, waiting} = Place} when State =/= done ->
            {waits, State, rebuild(Role, Commitments, Sent, Data, State, Place, waiting)};
        #{State := {Moves, Handler, ready} = Place} when Left > 0 ->
            try Handler(internal, ready, Data) of
                keep_state_and_data ->
                    {waits, State, rebuild(Role, Commitments, Sent, Data, State, Place, waiting)};
                {keep_state, Kept} ->
                    {waits, State, rebuild(Role, Commitments, Sent, Kept, State, Place, waiting)};
                Returned ->
                    ready(Role, Route, Commitments, Sent, Left, Returned, Moves, Data, State)
            catch
                throw:Thrown ->
                    ready(Role, Route, Commitments, Sent, Left, Thrown, Moves, Data, State);
                Class:Reason:Stack ->
                    {crashed, {Class, Reason, Stack}, arrive(Role, Commitments, Sent, Data, State)}
            end;
        #{} ->
            {step, {busy, [], arrive(Role, Commitments, Sent, Data, State)}}
    end.

-spec ready(role(), route(), commitments(), count(), count(), term(), [move()], term(), state()) ->
    outcome().
ready(#role{} = Role, Route, Commitments, Sent, Left, {send, To, Out, Data, []}, [
    {send, To, Label, Payloads, Next, Commits, Enters} | _
], _, _) when ?CAN_SEND(Role, Route, Out, Label, Payloads) ->
    send(Route, To, Commitments, Out),
    enter(Role, Route, advance(Commitments, Commits, Enters), Sent + 1, Left - 1, Data, Next);
ready(Role, Route, Commitments, Sent, Left, Returned, [_ | Moves], Data, State) ->
    ready(Role, Route, Commitments, Sent, Left, Returned, Moves, Data, State);
ready(Role, _, Commitments, Sent, _, Returned, [], Data, State) ->
    {step, mixed_choice_role:announced(Returned, arrive(Role, Commitments, Sent, Data, State))}.

%% The role on entering a state, before any `ready'.
-spec arrive(role(), commitments(), count(), term(), state()) -> role().
arrive(#role{fixed = #fixed{places = Places}} = Role, Commitments, Sent, Data, State) ->
    #{State := {_, _, Phase} = Place} = Places,
    rebuild(Role, Commitments, Sent, Data, State, Place, Phase).

%% Naming every field is quicker than updating some.
-spec rebuild(role(), commitments(), count(), term(), state(), place(), ready | waiting) -> role().
rebuild(#role{} = Role, Commitments, Sent, Data, State, {Moves, Handler, _}, Phase) ->
    #role{
        fixed = Role#role.fixed,
        state = State,
        moves = Moves,
        handler = Handler,
        commitments = Commitments,
        data = Data,
        phase = Phase,
        reported = Role#role.reported,
        sent = Role#role.sent + Sent,
        received = Role#role.received + 1,
        purged = Role#role.purged
    }.
