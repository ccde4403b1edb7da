%% @private A shortcut through mixed_choice_role for the step that a busy session takes most: a
%% message that comes in its turn, answered by plain moves with no actions.
%%
%% It sends directly and builds the role once, where the general path makes a list of effects and a
%% role for each move. At anything else it hands over, with the callback's result if it has one, so
%% it decides nothing that the general path would not.
-module(mixed_choice_express).

-export([deliver/4]).

-export_type([route/0, outcome/0]).

-include("mixed_choice_role.hrl").
-include("mixed_choice_wire.hrl").

-compile({inline, [advance/3, rebuild/8]}).

%% How many times `ready' is announced before the host may look at its mailbox.
-define(ANNOUNCEMENTS, 2).

-type role() :: mixed_choice_role:role().
-type move() :: mixed_choice_machine:move().
-type state() :: mixed_choice_machine:state().
-type commitments() :: mixed_choice_commitments:commitments().
-type count() :: non_neg_integer().

%% With `none', every send takes the general path.
-type route() :: {Session :: pid(), #{mixed_choice:role() => pid()}} | none.
%% `waits': nothing is left to do. `crashed': in a callback, after the moves that the role shows.
-type outcome() ::
    {waits, state(), role()}
    | {crashed, {error | exit, term(), erlang:stacktrace()}, role()}
    | {step, mixed_choice_role:step()}.

-spec deliver(mixed_choice_commitments:tag(), mixed_choice:message(), role(), route()) -> outcome().
deliver(Tag, Message, #role{phase = waiting, agenda = none, inbox = Inbox} = Role, Route) when
    Inbox =:= #{}
->
    #role{moves = Moves, commitments = Commitments, handler = Handler, data = Data} = Role,
    case mixed_choice_nif:stale(Commitments, Tag) =:= ready andalso
        mixed_choice_machine:receiving(Message, Moves)
    of
        {recv, _, _, _, _, _, _} = Move ->
            try Handler(cast, Message, Data) of
                Returned -> answer(Returned, Move, Tag, Message, Role, Route)
            catch
                throw:Thrown -> answer(Thrown, Move, Tag, Message, Role, Route)
            end;
        _ ->
            {step, mixed_choice_role:deliver(Tag, Message, Role)}
    end;
deliver(Tag, Message, Role, _) ->
    {step, mixed_choice_role:deliver(Tag, Message, Role)}.

-spec answer(term(), move(), mixed_choice_commitments:tag(), mixed_choice:message(), role(), route()) ->
    outcome().
answer({next_state, Next, Data}, {_, _, _, _, Next, Commits, Enters}, _, _, Role, Route) ->
    Commitments = advance(Role#role.commitments, Commits, Enters),
    enter(Next, Commitments, Data, 0, ?ANNOUNCEMENTS, Role, Route);
answer({send, To, Out, Data, []} = Returned, Move, Tag, Message, Role, Route) when Route =/= none ->
    #role{fixed = #fixed{name = Name, places = Places}, moves = Moves} = Role,
    {_, _, _, _, Next, Commits, Enters} = Move,
    #{Next := {NextMoves, _, _}} = Places,
    case sending(Name, To, Out, Moves) =/= turn andalso sending(Name, To, Out, NextMoves) of
        {send, _, _, _, _, _, _} = Send ->
            Commitments = advance(Role#role.commitments, Commits, Enters),
            send(Send, Out, Commitments, Data, 0, ?ANNOUNCEMENTS, Role, Route);
        _ ->
            {step, mixed_choice_role:answered(Returned, Move, Tag, Message, Role)}
    end;
answer(Returned, Move, Tag, Message, Role, _) ->
    {step, mixed_choice_role:answered(Returned, Move, Tag, Message, Role)}.

%% From here on, `Role' is as it was before the message, and `Sent' counts the sends since.
-spec send(move(), mixed_choice:message(), commitments(), term(), count(), count(), role(), route()) ->
    outcome().
send({_, To, _, _, Next, Commits, Enters}, Out, Commitments, Data, Sent, Left, Role, Route) ->
    {Session, #{To := Pid}} = Route,
    Pid ! ?MESSAGE(Session, element(1, Commitments), Out),
    enter(Next, advance(Commitments, Commits, Enters), Data, Sent + 1, Left, Role, Route).

-spec enter(state(), commitments(), term(), count(), count(), role(), route()) -> outcome().
enter(State, Commitments, Data, Sent, Left, #role{fixed = #fixed{places = Places}} = Role, Route) ->
    #{State := {Moves, Handler, Phase}} = Places,
    if
        Phase =:= waiting, State =/= done ->
            {waits, State, rebuild(State, Moves, Handler, Commitments, Data, waiting, Sent, Role)};
        Phase =:= waiting; Left =:= 0 ->
            {step, {busy, [], rebuild(State, Moves, Handler, Commitments, Data, Phase, Sent, Role)}};
        true ->
            try Handler(internal, ready, Data) of
                Returned -> ready(Returned, State, Moves, Handler, Commitments, Data, Sent, Left, Role, Route)
            catch
                throw:Thrown ->
                    ready(Thrown, State, Moves, Handler, Commitments, Data, Sent, Left, Role, Route);
                Class:Reason:Stack ->
                    Crashed = rebuild(State, Moves, Handler, Commitments, Data, ready, Sent, Role),
                    {crashed, {Class, Reason, Stack}, Crashed}
            end
    end.

-spec ready(
    term(), state(), [move()], mixed_choice_callback:handler(), commitments(), term(), count(), count(),
    role(), route()
) -> outcome().
ready(keep_state_and_data, State, Moves, Handler, Commitments, Data, Sent, _, Role, _) ->
    {waits, State, rebuild(State, Moves, Handler, Commitments, Data, waiting, Sent, Role)};
ready({keep_state, Data}, State, Moves, Handler, Commitments, _, Sent, _, Role, _) ->
    {waits, State, rebuild(State, Moves, Handler, Commitments, Data, waiting, Sent, Role)};
ready(Returned, State, Moves, Handler, Commitments, Before, Sent, Left, Role, Route) ->
    Move =
        case Returned of
            {send, To, Message, _, []} when Route =/= none ->
                sending(Role#role.fixed#fixed.name, To, Message, Moves);
            _ ->
                none
        end,
    case Move of
        {send, _, _, _, _, _, _} ->
            {send, _, Out, Data, _} = Returned,
            send(Move, Out, Commitments, Data, Sent, Left - 1, Role, Route);
        _ ->
            Ready = rebuild(State, Moves, Handler, Commitments, Before, ready, Sent, Role),
            {step, mixed_choice_role:announced(Returned, Ready)}
    end.

%% Naming every field is quicker than updating some.
-spec rebuild(
    state(), [move()], mixed_choice_callback:handler(), commitments(), term(), ready | waiting, count(), role()
) -> role().
rebuild(State, Moves, Handler, Commitments, Data, Phase, Sent, Role) ->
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

-spec sending(mixed_choice:role(), term(), term(), [move()]) -> move() | turn | none.
sending(Name, To, Out, Moves) when element(1, Out) =:= Name ->
    case mixed_choice_machine:sending(To, Out, Moves) of
        {{turn, _}, _, _, _, _, _, _} -> turn;
        Other -> Other
    end;
sending(_, _, _, _) ->
    none.

-spec advance(commitments(), [mixed_choice_machine:mixed()], [mixed_choice_machine:mixed()]) -> commitments().
advance(Commitments, [], []) -> Commitments;
advance(Commitments, Commits, Enters) -> mixed_choice_commitments:advance(Commitments, Commits, Enters).
