%% @private One role's decisions, without a process.
%%
%% A host hands in messages and events, and carries out the effects that come back. While a step
%% says `busy' it calls next/1 for another. A step runs one event's callback at most, so a host
%% can look at its mailbox between any two.
-module(mixed_choice_role).

-export([new/2, deliver/3, discard/3, hold/3, event/3, next/1, code_change/3]).
-export([machine/1, state/1, moves/1, data/1, commitments/1, arrived/1, info/1]).
-export([can_take_event/1, is_paused/1]).
%% Where mixed_choice_express hands over.
-export([answered/5, announced/2]).
%% For mixed_choice_closing.
-export([purge/2]).

-export_type([role/0, step/0, effect/0]).

-include("mixed_choice_role.hrl").

-compile({inline, [status/1]}).

-type message() :: mixed_choice:message().
-type move() :: mixed_choice_machine:move().
-type state() :: mixed_choice_machine:state().
-type tag() :: mixed_choice_commitments:tag().
-type commitments() :: mixed_choice_commitments:commitments().
-type event() :: mixed_choice_agenda:event().

-type effect() ::
    {send, To :: mixed_choice:role(), tag(), message()}
    | {taken, message()}
    | {purged, message()}
    %% The role turned or switched to a right side.
    | {right, mixed_choice_machine:mixed(), tag()}
    | mixed_choice_agenda:effect().
-type step() ::
    {idle | busy, [effect()], role()} | {stop, Reason :: term(), [effect()], role()}.

-type role() :: #role{}.

%% Runs the callback module's init/1.
-spec new(mixed_choice_machine:machine(), term()) -> {ok, [effect()], role()} | {stop, term()}.
new(#{callback := Callback, description := Description, moves := Table} = Machine, Args) ->
    #{role := Name, start := State, enters := Enters} = Description,
    case mixed_choice_callback:init(Callback, Args) of
        {ok, Data, Actions} ->
            Turns = mixed_choice_machine:turns(Machine),
            Place = fun(At, Moves) ->
                Answers = mixed_choice_express:answers(Name, Moves, Turns),
                {Moves, fun Callback:At/3, phase(Moves), Answers}
            end,
            #{State := {First, Handler, Phase, _}} = Places = maps:map(Place, Table),
            Fixed = #fixed{name = Name, callback = Callback, places = Places, machine = Machine},
            Root = mixed_choice_commitments:new(),
            Role = #role{
                fixed = Fixed,
                state = State,
                moves = First,
                handler = Handler,
                commitments = mixed_choice_commitments:advance(Root, [], Enters),
                data = Data,
                phase = Phase
            },
            case act(moved, Actions, [], Role, Role) of
                {stop, Reason, _, _} -> {stop, Reason};
                {_, Effects, Started} -> {ok, Effects, Started}
            end;
        {stop, _} = Stop ->
            Stop
    end.

%%% Input

%% A message from a peer.
-spec deliver(tag(), message(), role()) -> step().
deliver(Tag, Message, #role{state = done} = Role) ->
    discard(Tag, Message, Role);
deliver(Tag, Message, #role{inbox = Inbox, moves = Moves} = Role) ->
    case mixed_choice_nif:stale(Role#role.commitments, Tag) of
        ready when map_size(Inbox) =:= 0, Role#role.phase =:= waiting ->
            Move = mixed_choice_machine:receiving(Message, Moves),
            case Move =/= none andalso is_clear(Role#role.agenda) of
                true -> offer(Move, Tag, Message, Role);
                false -> {busy, [], hold(Tag, Message, Role)}
            end;
        stale ->
            discard(Tag, Message, Role);
        _ ->
            {busy, [], hold(Tag, Message, Role)}
    end.

%% Purges a message, after those that are held from the same peer.
-spec discard(tag(), message(), role()) -> step().
discard(Tag, Message, #role{inbox = Inbox} = Role) when is_map_key(element(1, Message), Inbox) ->
    Held = mixed_choice_inbox:hold(Tag, Message, Inbox),
    {busy, [], Role#role{inbox = mixed_choice_inbox:condemn(element(1, Message), Held)}};
discard(_, Message, Role) ->
    purge(Message, Role).

%% Any other event: a timeout, a call, or a message of the application's own.
-spec event(gen_statem:event_type(), term(), role()) -> step().
event(Type, _, #role{state = done} = Role) ->
    {status(Role), too_late([Type]), Role};
event(Type, Content, #role{agenda = Agenda} = Role) ->
    case is_clear(Agenda) of
        true -> handle({Type, Content}, Role);
        false -> {busy, [], Role#role{agenda = mixed_choice_agenda:defer({Type, Content}, Agenda)}}
    end.

%% The next thing that the role can do without new input: purge a message, handle an inserted
%% event, switch, announce `ready', or take a message, in that order.
-spec next(role()) -> step().
next(#role{phase = ready, agenda = none, inbox = Inbox} = Role) when map_size(Inbox) =:= 0 ->
    announce(Role);
next(#role{inbox = Inbox, commitments = Commitments} = Role) ->
    case mixed_choice_inbox:purge(Commitments, Inbox) of
        {Message, Rest} -> purge(Message, Role#role{inbox = Rest});
        none -> next_event(Role)
    end.

-spec next_event(role()) -> step().
next_event(#role{state = done, agenda = Agenda} = Role) ->
    {idle, too_late(mixed_choice_agenda:types(Agenda)), Role#role{agenda = none}};
next_event(#role{phase = Phase, moves = Moves, commitments = Commitments, inbox = Inbox} = Role) ->
    case mixed_choice_agenda:next(Role#role.agenda) of
        {Event, Agenda} ->
            handle(Event, Role#role{agenda = Agenda});
        none when Phase =:= paused_on_switch ->
            {idle, [], Role};
        none ->
            case mixed_choice_inbox:switch(Moves, Commitments, Inbox) of
                none when Phase =:= ready -> announce(Role);
                none when Phase =:= paused -> {idle, [], Role};
                none -> found(mixed_choice_inbox:ready(Moves, Commitments, Inbox), Role);
                Found -> found(Found, Role)
            end
    end.

-spec found(mixed_choice_inbox:found() | {unexpected, message()}, role()) -> step().
found(none, Role) ->
    {idle, [], Role};
found({behind, Inbox}, Role) ->
    next(Role#role{inbox = Inbox});
found({offer, Move, Tag, Message}, Role) ->
    offer(Move, Tag, Message, report_abandoned(Move, Tag, Role));
found({unexpected, Message}, #role{moves = Moves} = Role) ->
    Brief = mixed_choice_violation:brief(Message),
    Details = #{message => Brief, allowed => mixed_choice_machine:allowed(Moves)},
    fail(unexpected_message, Details, Role).

%% A finished role may stay until its peers have finished, and the caller may be one of them.
-spec too_late([gen_statem:event_type()]) -> [effect()].
too_late(Types) -> [{reply, From, {error, finished}} || {call, From} <- Types].

-spec is_clear(mixed_choice_agenda:agenda()) -> boolean().
is_clear(Agenda) when is_atom(Agenda) -> true;
is_clear(Agenda) -> not mixed_choice_agenda:has_events(Agenda).

%%% Events

-spec announce(role()) -> step().
announce(#role{handler = Handler, data = Data} = Role) ->
    announced(mixed_choice_callback:call(Handler, internal, ready, Data), Role).

-spec announced(term(), role()) -> step().
announced(Returned, #role{data = Data} = Role) ->
    conclude(mixed_choice_callback:result(Returned, Data), {internal, ready}, waiting, Role).

-spec handle(event(), role()) -> step().
handle({Type, Content} = Event, #role{fixed = #fixed{callback = Callback}} = Role) ->
    Result = mixed_choice_callback:event(Callback, Role#role.state, Type, Content, Role#role.data),
    case Role#role.phase of
        ready -> conclude(Result, Event, ready, Role);
        _ -> conclude(Result, Event, waiting, Role)
    end.

-spec conclude(mixed_choice_callback:result(), event(), ready | waiting, role()) -> step().
conclude({send, To, Out, Data, Actions} = Result, Event, _, #role{moves = Moves} = Role) ->
    case sending(To, Out, Moves, Role) of
        none -> refuse(Result, Event, mixed_choice_violation:sends(Moves), Role);
        Move -> send(Move, Out, Data, Actions, [], Role, Role)
    end;
conclude({next_state, State, Data, Actions}, Event, Phase, #role{state = State} = Role) ->
    conclude({keep_state, Data, Actions}, Event, Phase, Role);
conclude({keep_state, Data, Actions}, Event, Phase, Role) ->
    act({stayed, Event}, Actions, [], Role#role{data = Data, phase = Phase}, Role);
conclude({stop_and_reply, _, _, _} = Stop, _, _, Role) ->
    stop(Stop, [], Role);
conclude(Result, Event, _, #role{moves = Moves} = Role) ->
    refuse(Result, Event, [keep_state | mixed_choice_violation:sends(Moves)], Role).

%%% Messages

%% Hands over a message that is at the front of its lane, or that came to an empty inbox.
-spec offer(move(), tag(), message(), role()) -> step().
offer(Move, Tag, Message, #role{handler = Handler, data = Data} = Role) ->
    answered(mixed_choice_callback:call(Handler, cast, Message, Data), Move, Tag, Message, Role).

-spec answered(term(), move(), tag(), message(), role()) -> step().
answered(Returned, Move, Tag, Message, #role{data = Data} = Role) ->
    case answer(mixed_choice_callback:result(Returned, Data), Move, Tag, Message, Role) of
        %% The result was refused, so the message is still to be purged.
        {stop, Reason, [], _} -> {stop, Reason, [], keep(Tag, Message, Role)};
        Step -> Step
    end.

-spec answer(mixed_choice_callback:result(), move(), tag(), message(), role()) -> step().
answer({send, To, Out, Data, Actions} = Result, Move, Tag, Message, Role) ->
    case overruling(Move, sending(To, Out, Role#role.moves, Role)) of
        none ->
            {Effects, #role{moves = Moves} = Taken} = take(Move, Tag, Message, Data, Role),
            case sending(To, Out, Moves, Role) of
                none -> refuse(Result, {cast, Message}, answers(Move, Role), Role);
                Send -> send(Send, Out, Data, Actions, Effects, Taken, Role)
            end;
        Turn ->
            send(Turn, Out, Data, Actions, [], keep(Tag, Message, Role), Role)
    end;
answer({next_state, Next, Data, []}, {_, _, _, _, Next, _, _} = Move, Tag, Message, Role) ->
    {Effects, Taken} = take(Move, Tag, Message, Data, Role),
    act(moved, [], Effects, Taken, Role);
answer({keep_state, Data, Actions}, Move, Tag, Message, #role{state = State} = Role) ->
    answer({next_state, State, Data, Actions}, Move, Tag, Message, Role);
answer({next_state, Next, Data, Actions} = Result, Move, Tag, Message, Role) ->
    case mixed_choice_agenda:postpones(Actions) of
        true when Next =:= Role#role.state ->
            act(held, Actions, [], pause(Move, keep(Tag, Message, Role#role{data = Data})), Role);
        false when Next =:= element(5, Move) ->
            {Effects, Taken} = take(Move, Tag, Message, Data, Role),
            act(moved, Actions, Effects, Taken, Role);
        _ ->
            refuse(Result, {cast, Message}, answers(Move, Role), Role)
    end;
answer({stop_and_reply, _, _, _} = Stop, _, _, Message, #role{received = Received} = Role) ->
    Taken = Role#role{inbox = without(Message, Role), received = Received + 1},
    stop(Stop, [{taken, Message}], Taken);
answer(Result, Move, _, Message, Role) ->
    refuse(Result, {cast, Message}, answers(Move, Role), Role).

%% The paper's ?/!*: an observer answers the message that would commit it by turning right.
-spec overruling(move(), move() | none) -> move() | none.
overruling({recv, _, _, _, _, Commits, _}, {{turn, Mixed}, _, _, _, _, _, _} = Turn) ->
    case lists:member(Mixed, Commits) of
        true -> Turn;
        false -> none
    end;
overruling(_, _) ->
    none.

-spec pause(move(), role()) -> role().
pause({recv, _, _, _, _, _, _}, Role) -> Role#role{phase = paused};
pause(_, Role) -> Role#role{phase = paused_on_switch}.

%% Puts a message in the inbox, and calls nothing.
-spec hold(tag(), message(), role()) -> role().
hold(Tag, Message, #role{inbox = Inbox} = Role) ->
    Role#role{inbox = mixed_choice_inbox:hold(Tag, Message, Inbox)}.

%% Leaves an offered message in the inbox.
-spec keep(tag(), message(), role()) -> role().
keep(Tag, Message, #role{inbox = Inbox} = Role) when map_size(Inbox) =:= 0 ->
    hold(Tag, Message, Role);
keep(_, _, Role) ->
    Role.

%% The inbox without an offered message.
-spec without(message(), role()) -> mixed_choice_inbox:inbox().
without(_, #role{inbox = Inbox}) when map_size(Inbox) =:= 0 -> Inbox;
without(Message, #role{inbox = Inbox}) -> mixed_choice_inbox:remove(element(1, Message), Inbox).

%% Counts a message as lost, and hands it to the callback that asks for such.
-spec purge(message(), role()) -> step().
purge(Message, #role{fixed = #fixed{callback = Callback}, data = Data, purged = Purged} = Role0) ->
    Role = Role0#role{
        data = mixed_choice_callback:optional(Callback, purged, [Message, Data], Data),
        purged = Purged + 1
    },
    {status(Role), [{purged, Message}], Role}.

-spec report_abandoned(move(), tag(), role()) -> role().
report_abandoned({recv, _, _, _, _, _, _}, _, Role) ->
    Role;
report_abandoned(_, Tag, #role{fixed = #fixed{callback = Callback}, data = Data} = Role) ->
    {Rounds, _} = mixed_choice_nif:switch(Role#role.commitments, Tag),
    Reported = Role#role{reported = {Tag, Rounds}},
    Args =
        case Role#role.reported of
            {Tag, Before} -> [Rounds - Before, Data];
            _ -> [Rounds, Data]
        end,
    case Args of
        [0, _] -> Reported;
        _ -> Reported#role{data = mixed_choice_callback:optional(Callback, abandoned, Args, Data)}
    end.

%%% Moves

-spec sending(term(), term(), [move()], role()) -> move() | none.
sending(To, Out, Moves, #role{fixed = #fixed{name = Name}}) when element(1, Out) =:= Name ->
    mixed_choice_machine:sending(To, Out, Moves);
sending(_, _, _, _) ->
    none.

-spec take(move(), tag(), message(), term(), role()) -> {[effect()], role()}.
take({recv, _, _, _, Next, Commits, Enters}, _, Message, Data, Role) ->
    #{Next := {Moves, Handler, Phase, _}} = Role#role.fixed#fixed.places,
    {[{taken, Message}], Role#role{
        state = Next,
        moves = Moves,
        handler = Handler,
        phase = Phase,
        commitments = mixed_choice_commitments:advance(Role#role.commitments, Commits, Enters),
        data = Data,
        inbox = at(Next, without(Message, Role)),
        received = Role#role.received + 1
    }};
take({{switch, Mixed}, _, _, _, _, _, _} = Move, Tag, Message, Data, Role) ->
    {_, Commitments} = mixed_choice_nif:switch(Role#role.commitments, Tag),
    {Effects, Taken} =
        take(setelement(1, Move, recv), Tag, Message, Data, go_right(Commitments, Role)),
    {[{right, Mixed, Tag} | Effects], Taken}.

%% `Before' is the role as the step found it, for reporting a bad action.
-spec send(move(), message(), term(), term(), [effect()], role(), role()) -> step().
send({send, To, _, _, Next, Commits, Enters}, Out, Data, Actions, Effects, Role, Before) ->
    #role{fixed = #fixed{places = Places}, commitments = Commitments, inbox = Inbox} = Role,
    #{Next := {Moves, Handler, Phase, _}} = Places,
    Sent = Role#role{
        state = Next,
        moves = Moves,
        handler = Handler,
        phase = Phase,
        commitments = mixed_choice_commitments:advance(Commitments, Commits, Enters),
        data = Data,
        inbox = at(Next, Inbox),
        sent = Role#role.sent + 1
    },
    Send = {send, To, mixed_choice_commitments:tag(Commitments), Out},
    act(moved, Actions, add(Send, Effects), Sent, Before);
send({{turn, Mixed}, _, _, _, _, _, _} = Move, Out, Data, Actions, Effects, Role, Before) ->
    Commitments = mixed_choice_nif:turn(Role#role.commitments, Mixed),
    Right = add({right, Mixed, mixed_choice_commitments:tag(Commitments)}, Effects),
    send(setelement(1, Move, send), Out, Data, Actions, Right, go_right(Commitments, Role), Before).

-spec add(effect(), [effect()]) -> [effect(), ...].
add(Effect, []) -> [Effect];
add(Effect, [First | Rest]) -> [First | add(Effect, Rest)].

-spec go_right(commitments(), role()) -> role().
go_right(Commitments, #role{commitments = Left, inbox = Inbox} = Role) ->
    Epoch = mixed_choice_commitments:epoch(mixed_choice_commitments:tag(Left)),
    Marked = mixed_choice_inbox:leave(Epoch, Commitments, Inbox),
    Role#role{commitments = Commitments, inbox = Marked}.

-spec at(state(), mixed_choice_inbox:inbox()) -> mixed_choice_inbox:inbox().
at(done, Inbox) -> mixed_choice_inbox:condemn_all(Inbox);
at(_, Inbox) -> Inbox.

-spec phase([move()]) -> ready | waiting.
phase(Moves) ->
    case lists:any(fun mixed_choice_machine:is_output/1, Moves) of
        true -> ready;
        false -> waiting
    end.

%%% Ending a step

-spec act(moved | {stayed, event()} | held, term(), [effect()], role(), role()) -> step().
act(_, [], Effects, #role{agenda = none} = Role, _) ->
    {status(Role), Effects, Role};
act(Outcome, Actions, Effects, #role{agenda = Agenda} = Role, Before) ->
    case mixed_choice_agenda:plan(Outcome, Actions, Agenda) of
        {bad_action, Action} ->
            fail(bad_action, #{action => Action}, Before);
        {More, Planned} ->
            Acted = Role#role{agenda = Planned},
            {status(Acted), Effects ++ More, Acted}
    end.

-spec status(role()) -> idle | busy.
status(#role{phase = Phase, agenda = Agenda, inbox = Inbox}) ->
    case Phase =/= ready andalso map_size(Inbox) =:= 0 andalso is_clear(Agenda) of
        true -> idle;
        false -> busy
    end.

-spec stop({stop_and_reply, term(), term(), term()}, [effect()], role()) -> step().
stop({stop_and_reply, Reason, Replies, Data}, Effects, Role) ->
    case mixed_choice_agenda:plan(held, Replies, none) of
        {bad_action, Action} -> fail(bad_action, #{action => Action}, Role);
        {More, _} -> {stop, Reason, Effects ++ More, Role#role{data = Data}}
    end.

-spec refuse(mixed_choice_callback:result(), event(), [term()], role()) -> step().
refuse(Result, Event, Allowed, Role) ->
    fail(protocol_violation, mixed_choice_violation:details(Result, Event, Allowed), Role).

%% What a callback may answer to a message.
-spec answers(move(), role()) -> [term()].
answers({_, _, _, _, Next, _, _} = Move, #role{fixed = #fixed{places = Places}, moves = Moves}) ->
    #{Next := {Then, _, _, _}} = Places,
    Turns = [Turn || Turn <- Moves, overruling(Move, Turn) =/= none],
    [{next_state, Next} | lists:usort(mixed_choice_violation:sends(Turns ++ Then))].

-spec fail(atom(), map(), role()) -> step().
fail(Kind, Details, #role{fixed = Fixed, state = State} = Role) ->
    #fixed{name = Name, callback = Callback} = Fixed,
    {stop, {Kind, Details#{role => Name, callback => Callback, state => State}}, [], Role}.

%%% Upgrades

-spec code_change(term(), term(), role()) -> {ok, role()} | {refused, term()}.
code_change(Vsn, Extra, #role{fixed = #fixed{callback = Callback}, data = Data} = Role) ->
    Args = [Vsn, Role#role.state, Data, Extra],
    case mixed_choice_callback:optional(Callback, code_change, Args, {ok, Data}) of
        {ok, Changed} -> {ok, Role#role{data = Changed}};
        Reason -> {refused, Reason}
    end.

%%% Reading a role

-spec machine(role()) -> mixed_choice_machine:machine().
machine(#role{fixed = #fixed{machine = Machine}}) -> Machine.

-spec state(role()) -> state().
state(#role{state = State}) -> State.

-spec moves(role()) -> [move()].
moves(#role{moves = Moves}) -> Moves.

-spec data(role()) -> term().
data(#role{data = Data}) -> Data.

-spec commitments(role()) -> commitments().
commitments(#role{commitments = Commitments}) -> Commitments.

%% How many messages the role has been handed.
-spec arrived(role()) -> non_neg_integer().
arrived(#role{received = Received, purged = Purged, inbox = Inbox}) ->
    Received + Purged + mixed_choice_inbox:size(Inbox).

%% Whether event/3 would run its callback now, and not behind inserted events.
-spec can_take_event(role()) -> boolean().
can_take_event(#role{agenda = Agenda}) -> is_clear(Agenda).

%% Whether the callback has postponed a message that the role could take.
-spec is_paused(role()) -> boolean().
is_paused(#role{phase = Phase}) -> Phase =:= paused orelse Phase =:= paused_on_switch.

-spec info(role()) -> mixed_choice:info().
info(#role{fixed = #fixed{name = Name, machine = Machine}} = Role) ->
    #{description := #{protocol := Protocol}} = Machine,
    #{
        protocol => Protocol,
        role => Name,
        state => Role#role.state,
        allowed => mixed_choice_machine:allowed(Role#role.moves),
        sent => Role#role.sent,
        received => Role#role.received,
        purged => Role#role.purged,
        held => mixed_choice_inbox:size(Role#role.inbox)
    }.
