%% @private Runs one callback, checks its result against the protocol, and carries it out.
%%
%% Each function gives the role afterwards, or else says why it ends. mixed_choice_role decides
%% which callback is next.
-module(mixed_choice_move).

-export([announce/1, handle/2, offer/4, conclude/3, begin_with/2, abandon/2, purge/3]).
-export([take/5, send/5]).

-export_type([moved/0]).

-include("mixed_choice_role.hrl").
-include("mixed_choice_actions.hrl").

-compile({inline, [enter/6, stay/3, result/2, plan/1, act/3, transmit/3, without/2]}).

%% Gives a callback's result to the rest of the step. As in gen_statem, a thrown term is a result.
-define(CALL(Callback, Result, Rest, RoleIfItCrashes),
    try Callback of
        Result -> Rest
    catch
        throw:Result -> Rest;
        Class:Crash:Stack -> {crash, {Class, Crash, Stack}, RoleIfItCrashes}
    end
).

-type role() :: #role{}.
-type message() :: mixed_choice:message().
-type tag() :: mixed_choice_commitments:tag().
-type event() :: mixed_choice_agenda:event().
-type plan() :: mixed_choice_actions:plan() | none.
%% With a stop or a crash comes the role as its callback last saw it.
-type moved() ::
    role() | {stop, Reason :: term(), role()} | {crash, mixed_choice_reason:exception(), role()}.

%%% Events

%% Tells the callback that the role can send.
-spec announce(role()) -> moved().
announce(#role{state = #state{function = Function}, data = Data} = Role) ->
    ?CALL(
        Function(internal, ready, Data),
        Returned,
        conclude(result(Returned, Role), {internal, ready}, waiting, again, Role),
        Role
    ).

%% Any event but `ready' and the protocol's messages.
-spec handle(event(), role()) -> moved().
handle(Event, Role) ->
    ?CALL(call(Event, Role), Returned, conclude(Returned, Event, Role), Role).

-spec call(event(), role()) -> term().
call({Type, Content}, #role{state = #state{function = Function}, data = Data}) when
    Type =:= internal; Type =:= state_timeout; Type =:= timeout
->
    Function(Type, Content, Data);
call({Type, Content}, #role{state = #state{name = State}, data = Data} = Role) ->
    mixed_choice_callback:handle_event(callback(Role), Type, Content, State, Data).

%% Carries out the answer to such an event. It ends any pause, so a postponed message comes again.
-spec conclude(term(), event(), role()) -> moved().
conclude(Returned, Event, #role{phase = Phase} = Role) when
    Phase =:= paused; Phase =:= paused_on_switch
->
    conclude(result(Returned, Role), Event, waiting, ready, Role);
conclude(Returned, Event, #role{phase = Phase} = Role) ->
    conclude(result(Returned, Role), Event, Phase, ready, Role).

%% `Stays' is the phase if the role makes no move, and `Ready' that of a state in which it can send.
-spec conclude(term(), event(), phase(), ready | again, role()) -> moved().
conclude({send, To, Out, Data, Actions} = Result, Event, _, Ready, Role) ->
    case {sending(To, Out, Role#role.state, Role), plan(Actions)} of
        {none, _} -> refuse(Result, Event, none, Role);
        {_, {bad_action, Action}} -> refuse(Action, Role);
        {Move, none} -> act(moved, none, send(Move, Out, Data, Ready, Role));
        {Move, Plan} -> act(moved, Plan, send(Move, Out, Data, Ready, postpone(Event, Plan, Role)))
    end;
conclude({next_state, State, Data, Actions}, Event, Stays, _, Role) when
    State =:= Role#role.state#state.name
->
    case plan(Actions) of
        {bad_action, Action} -> refuse(Action, Role);
        none -> act(stayed, none, stay(Stays, Data, Role));
        Plan -> act(stayed, Plan, stay(Stays, Data, postpone(Event, Plan, Role)))
    end;
conclude({stop_and_reply, _, _, _} = Stop, _, _, _, Role) ->
    stop(Stop, Role);
conclude(Result, Event, _, _, Role) ->
    refuse(Result, Event, none, Role).

%% Comes before the move, so that an event which is postponed with a send meets the next state.
-spec postpone(event(), mixed_choice_actions:plan(), role()) -> role().
postpone(Event, #plan{postpone = true}, #role{agenda = Agenda} = Role) ->
    Role#role{agenda = mixed_choice_agenda:postpone(Event, Agenda)};
postpone(_, _, Role) ->
    Role.

%% Carries out the actions of init/1.
-spec begin_with(mixed_choice_actions:plan(), role()) -> role().
begin_with(Plan, Role) -> act(moved, Plan, Role).

%%% Messages

%% Hands over a message that is at the front of its lane, or that came to an empty inbox.
-spec offer(#move{}, tag(), message(), role()) -> moved().
offer(#move{label = ?SILENT} = Move, Tag, Message, Role) ->
    act(moved, none, take(Move, Tag, Message, Role#role.data, Role));
offer(Move, Tag, Message, #role{state = #state{function = Function}, data = Data} = Role) ->
    ?CALL(
        Function(cast, Message, Data),
        Returned,
        answer(result(Returned, Role), Move, Tag, Message, Role),
        keep(Tag, Message, Role)
    ).

-spec answer(term(), #move{}, tag(), message(), role()) -> moved().
answer({next_state, Next, Data, Actions} = Result, Move, Tag, Message, Role) ->
    case plan(Actions) of
        {bad_action, Action} ->
            refuse(Action, keep(Tag, Message, Role));
        #plan{postpone = true} = Plan when Next =:= Role#role.state#state.name ->
            act(stayed, Plan, keep(Tag, Message, stay(pause(Move), Data, Role)));
        Plan when Next =:= Move#move.next, (Plan =:= none orelse not Plan#plan.postpone) ->
            act(moved, Plan, take(Move, Tag, Message, Data, Role));
        _ ->
            refuse(Result, {cast, Message}, Move, keep(Tag, Message, Role))
    end;
answer({send, To, Out, Data, Actions} = Result, Move, Tag, Message, Role) ->
    Turn = sending(To, Out, Role#role.state, Role),
    Reply = sending(To, Out, element(Move#move.position, Role#role.ties#ties.states), Role),
    case {Turn =/= none andalso mixed_choice_machine:overrules(Turn, Move), Reply, plan(Actions)} of
        {false, none, _} ->
            refuse(Result, {cast, Message}, Move, keep(Tag, Message, Role));
        {_, _, {bad_action, Action}} ->
            refuse(Action, keep(Tag, Message, Role));
        {true, _, Plan} ->
            act(moved, Plan, send(Turn, Out, Data, ready, keep(Tag, Message, Role)));
        {false, _, Plan} ->
            act(moved, Plan, send(Reply, Out, Data, ready, take(Move, Tag, Message, Data, Role)))
    end;
%% From the runtime's own callback modules, which name no states.
answer({'$take', Data}, Move, Tag, Message, Role) ->
    act(moved, none, take(Move, Tag, Message, Data, Role));
answer({stop_and_reply, _, _, _} = Stop, _, _, Message, #role{received = Received} = Role) ->
    trace(taken, Message, Role),
    stop(Stop, Role#role{inbox = without(Message, Role), received = Received + 1});
answer(Result, Move, Tag, Message, Role) ->
    refuse(Result, {cast, Message}, Move, keep(Tag, Message, Role)).

-spec pause(#move{}) -> paused | paused_on_switch.
pause(#move{kind = recv}) -> paused;
pause(#move{}) -> paused_on_switch.

%% Leaves an offered message in the inbox.
-spec keep(tag(), message(), role()) -> role().
keep(Tag, Message, #role{inbox = Inbox} = Role) when map_size(Inbox) =:= 0 ->
    Role#role{inbox = mixed_choice_inbox:hold(Tag, Message, Inbox)};
keep(_, _, Role) ->
    Role.

%% The inbox without an offered message.
-spec without(message(), role()) -> mixed_choice_inbox:inbox().
without(_, #role{inbox = Inbox}) when map_size(Inbox) =:= 0 -> Inbox;
without(Message, #role{inbox = Inbox}) -> mixed_choice_inbox:remove(element(1, Message), Inbox).

%% Counts a message as lost, and hands it to the callback that asks for such. `Rest' is the inbox
%% without it.
-spec purge(message(), Rest :: mixed_choice_inbox:inbox(), role()) -> moved().
purge({_, ?SILENT}, Rest, Role) ->
    Role#role{inbox = Rest};
purge(Message, Rest, #role{ties = #ties{purged = Purged} = Ties} = Role) ->
    case inform(purged, Message, Role) of
        {ok, Data} ->
            trace(purged, Message, Role),
            Role#role{data = Data, inbox = Rest, ties = Ties#ties{purged = Purged + 1}};
        Crash ->
            Crash
    end.

%% Tells the callback of the rounds that a switch abandons, unless it has been told.
-spec abandon(tag(), role()) -> moved() | none.
abandon(Tag, #role{commitments = Commitments, ties = #ties{reported = Reported} = Ties} = Role) ->
    {Rounds, _} = mixed_choice_nif:switch(Commitments, Tag),
    New =
        case Reported of
            {Tag, Before} -> Rounds - Before;
            _ -> Rounds
        end,
    case New > 0 andalso inform(abandoned, New, Role) of
        false -> none;
        {ok, Data} -> Role#role{data = Data, ties = Ties#ties{reported = {Tag, Rounds}}};
        Crash -> Crash
    end.

-spec inform(purged | abandoned, term(), role()) -> {ok, Data :: term()} | moved().
inform(Name, What, #role{data = Data} = Role) ->
    try
        {ok, mixed_choice_callback:optional(callback(Role), Name, [What, Data], Data)}
    catch
        Class:Crash:Stack -> {crash, {Class, Crash, Stack}, Role}
    end.

%%% Moves

-spec sending(term(), term(), #state{}, role()) -> #move{} | none.
sending(To, Out, #state{outputs = [_ | _] = Outputs}, #role{ties = #ties{name = Name}}) when
    element(1, Out) =:= Name
->
    mixed_choice_machine:sending(To, Out, Outputs);
sending(_, _, _, _) ->
    none.

-spec take(#move{}, tag(), message(), term(), role()) -> role().
take(#move{kind = recv} = Move, _, _, Data, #role{inbox = Inbox, ties = Ties} = Role) when
    map_size(Inbox) =:= 0, Ties#ties.route =/= none
->
    enter(Move, Data, ready, Role#role.sent, Role#role.received + 1, Role);
take(#move{kind = Kind, label = Label} = Move, Tag, Message, Data, Role0) ->
    Count =
        case Label of
            ?SILENT -> 0;
            _ -> trace(taken, Message, Role0), 1
        end,
    Role1 = Role0#role{inbox = without(Message, Role0)},
    Role =
        case Kind of
            recv ->
                Role1;
            {switch, Mixed} ->
                {_, Commitments} = mixed_choice_nif:switch(Role1#role.commitments, Tag),
                go_right(Mixed, Commitments, Role1)
        end,
    enter(Move, Data, ready, Role#role.sent, Role#role.received + Count, Role).

-spec send(#move{}, message(), term(), ready | again, role()) -> role().
send(#move{kind = send, peer = To} = Move, Out, Data, Ready, Role0) ->
    Role = transmit(To, Out, Role0),
    send_silently(enter(Move, Data, Ready, Role#role.sent + 1, Role#role.received, Role));
send(#move{kind = {turn, Mixed}} = Move, Out, Data, Ready, Role) ->
    Turned = go_right(Mixed, mixed_choice_nif:turn(Role#role.commitments, Mixed), Role),
    send(Move#move{kind = send}, Out, Data, Ready, Turned).

%% A turn may be followed by a notice to each role that the right side would not reach in time.
-spec send_silently(role()) -> role().
send_silently(#role{phase = silent, state = #state{outputs = [Move]}, ties = Ties} = Role) ->
    Told = post(Move#move.peer, {Ties#ties.name, ?SILENT}, Role),
    send_silently(enter(Move, Told#role.data, again, Told#role.sent, Told#role.received, Told));
send_silently(Role) ->
    Role.

-spec transmit(mixed_choice:role(), message(), role()) -> role().
transmit(To, Out, #role{commitments = {Tag, _, _, _}, state = State, ties = Ties} = Role) ->
    case Ties#ties.route of
        #{To := {_, Address, Key}} ->
            Address ! ?MESSAGE(Key, Tag, Out),
            Role;
        _ ->
            mixed_choice_peers:trace(sent, State#state.name, To, Out, Ties#ties.peers),
            post(To, Out, Role)
    end.

-spec post(mixed_choice:role(), message(), role()) -> role().
post(To, Out, #role{commitments = {Tag, _, _, _}, ties = Ties} = Role) ->
    Role#role{ties = Ties#ties{peers = mixed_choice_peers:send(To, Tag, Out, Ties#ties.peers)}}.

-spec go_right(mixed_choice_machine:mixed(), mixed_choice_commitments:commitments(), role()) ->
    role().
go_right(Mixed, {Tag, _, _, _} = Commitments, #role{commitments = {Old, _, _, _}} = Role) ->
    #role{ties = #ties{name = Name, machine = Machine, peers = Peers0} = Ties} = Role,
    Left = mixed_choice_commitments:epoch(Old),
    Peers1 =
        case mixed_choice_commitments:parent(Tag) of
            Left -> Peers0;
            _ -> mixed_choice_peers:tell_playing({left_inner_side, Name, Tag}, Peers0)
        end,
    {Posts, Failure} = mixed_choice_failure:went_right(Mixed, Tag, Machine, Role#role.failure),
    Role#role{
        commitments = Commitments,
        inbox = mixed_choice_inbox:leave(Left, Commitments, Role#role.inbox),
        failure = Failure,
        ties = Ties#ties{peers = mixed_choice_peers:tell(Posts, Peers1)}
    }.

%% Here and in stay/3, naming every field is quicker than updating some.
-spec enter(#move{}, term(), ready | again, non_neg_integer(), non_neg_integer(), role()) -> role().
enter(#move{commits = Commits, enters = Enters} = Move, Data, Ready, Sent, Received, Role) ->
    #role{commitments = Before, ties = #ties{states = States} = Ties} = Role,
    Commitments =
        case {Commits, Enters} of
            {[], []} -> Before;
            _ -> mixed_choice_commitments:advance(Before, Commits, Enters)
        end,
    State = element(Move#move.position, States),
    Phase =
        case State of
            #state{phase = ready} -> Ready;
            #state{phase = Other} -> Other
        end,
    #role{
        state = State,
        phase = Phase,
        commitments = Commitments,
        data = Data,
        sent = Sent,
        received = Received,
        inbox = Role#role.inbox,
        agenda = Role#role.agenda,
        timers = Role#role.timers,
        failure = Role#role.failure,
        ties = Ties
    }.

-spec stay(phase(), term(), role()) -> role().
stay(Phase, Data, #role{} = Role) ->
    #role{
        state = Role#role.state,
        phase = Phase,
        commitments = Role#role.commitments,
        data = Data,
        sent = Role#role.sent,
        received = Role#role.received,
        inbox = Role#role.inbox,
        agenda = Role#role.agenda,
        timers = Role#role.timers,
        failure = Role#role.failure,
        ties = Role#role.ties
    }.

%%% Results and actions

%% Puts each kind of result into its longest form.
-spec result(term(), role()) -> term().
result(Returned, #role{state = #state{name = State}, data = Old}) ->
    case Returned of
        {next_state, Next, Data} -> {next_state, Next, Data, []};
        {keep_state, Data} -> {next_state, State, Data, []};
        {keep_state, Data, Actions} -> {next_state, State, Data, Actions};
        keep_state_and_data -> {next_state, State, Old, []};
        {keep_state_and_data, Actions} -> {next_state, State, Old, Actions};
        stop -> {stop_and_reply, normal, [], Old};
        {stop, Reason} -> {stop_and_reply, Reason, [], Old};
        {stop, Reason, Data} -> {stop_and_reply, Reason, [], Data};
        {stop_and_reply, Reason, Replies} -> {stop_and_reply, Reason, Replies, Old};
        _ -> Returned
    end.

-spec plan(term()) -> plan() | {bad_action, term()}.
plan([]) -> none;
plan(Actions) -> mixed_choice_actions:read(Actions).

-spec act(mixed_choice_agenda:outcome(), plan(), role()) -> role().
act(_, none, #role{agenda = none, timers = Timers} = Role) when map_size(Timers) =:= 0 -> Role;
act(Outcome, none, Role) -> carry_out(Outcome, #plan{}, Role);
act(Outcome, Plan, Role) -> carry_out(Outcome, Plan, Role).

-spec carry_out(mixed_choice_agenda:outcome(), mixed_choice_actions:plan(), role()) -> role().
carry_out(Outcome, Plan, #role{timers = Before, ties = #ties{clock = Clock}} = Role) ->
    reply(Plan#plan.replies),
    Running = mixed_choice_timers:expire(Outcome, Before, Clock),
    {Due, Timers} = mixed_choice_timers:set(Plan#plan.timers, Running, Clock),
    Agenda = mixed_choice_agenda:plan(Outcome, Plan, Due, Role#role.agenda),
    Role#role{timers = Timers, agenda = Agenda}.

-spec reply([{gen_statem:from(), term()}]) -> ok.
reply([]) ->
    ok;
reply([{From, Reply} | Earlier]) ->
    reply(Earlier),
    gen_statem:reply(From, Reply).

-spec stop({stop_and_reply, term(), term(), term()}, role()) -> moved().
stop({stop_and_reply, Reason, Actions, Data}, Role) ->
    case mixed_choice_actions:read(Actions) of
        {bad_action, Action} ->
            refuse(Action, Role);
        #plan{replies = Replies} ->
            reply(Replies),
            {stop, Reason, Role#role{data = Data}}
    end.

-spec refuse(term(), event(), #move{} | none, role()) -> moved().
refuse(Result, Event, Move, Role) ->
    {stop, mixed_choice_violation:result(Result, Event, Move, Role), Role}.

-spec refuse(Action :: term(), role()) -> moved().
refuse(Action, Role) ->
    {stop, mixed_choice_violation:action(Action, Role), Role}.

-spec trace(taken | purged, message(), role()) -> ok.
trace(What, Message, #role{state = #state{name = State}, ties = Ties}) ->
    mixed_choice_peers:trace(What, State, Ties#ties.name, Message, Ties#ties.peers).

-spec callback(role()) -> module().
callback(#role{ties = #ties{machine = #{callback := Callback}}}) -> Callback.
