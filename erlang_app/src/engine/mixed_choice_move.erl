%% @private Runs one callback, checks its result against the protocol, and carries it out.
%%
%% Each function gives the role afterwards, or else says why it ends. As in gen_statem, a term that
%% a callback throws is its result. mixed_choice_role decides which callback is next.
-module(mixed_choice_move).

-export([announce/1, announced/2, handle/2, conclude/3, begin_with/2]).
-export([offer/4, offered/5, take/5, send/5]).

-export_type([moved/0, outcome/0]).

-include("mixed_choice_role.hrl").
-include("mixed_choice_actions.hrl").

-compile({inline, [ask/3, stay/3, result/2, plan/1, act/3, without/2]}).

-type role() :: #role{}.
-type message() :: mixed_choice:message().
-type tag() :: mixed_choice_commitments:tag().
-type event() :: mixed_choice_agenda:event().
-type plan() :: mixed_choice_actions:plan() | none.
-type commitments() :: mixed_choice_commitments:commitments().
-type count() :: non_neg_integer().
%% With a stop or a crash comes the role as its callback last saw it.
-type moved() ::
    role() | {stop, Reason :: term(), role()} | {crash, mixed_choice_reason:exception(), role()}.
%% What a state function has raised, or else its result.
-type outcome() :: {'$raised', mixed_choice_reason:exception()} | term().

-spec ask(internal | cast, Content :: term(), role()) -> outcome().
ask(Type, Content, #role{state = #state{function = Function}, data = Data}) ->
    try
        Function(Type, Content, Data)
    catch
        throw:Result -> Result;
        Class:Reason:Stack -> {'$raised', {Class, Reason, Stack}}
    end.

%%% Events

%% Tells the callback that the role can send.
-spec announce(role()) -> moved().
announce(Role) ->
    announced(ask(internal, ready, Role), Role).

-spec announced(outcome(), role()) -> moved().
announced({'$raised', Exception}, Role) ->
    {crash, Exception, Role};
announced(Returned, Role) ->
    conclude(result(Returned, Role), {internal, ready}, waiting, again, Role).

%% Any event but `ready' and the protocol's messages.
-spec handle(event(), role()) -> moved().
handle(Event, Role) ->
    try call(Event, Role) of
        Returned -> conclude(Returned, Event, Role)
    catch
        throw:Returned -> conclude(Returned, Event, Role);
        Class:Why:Stack -> {crash, {Class, Why, Stack}, Role}
    end.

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
begin_with(Plan, Role) when Plan =:= #plan{} -> Role;
begin_with(Plan, Role) -> carry_out(moved, Plan, Role).

%%% Messages

%% Hands over a message that has just come, or the one at the front of its lane.
-spec offer(#move{}, tag(), message(), role()) -> moved().
offer(#move{label = ?SILENT} = Move, Tag, Message, Role) ->
    act(moved, none, take(Move, Tag, Message, Role#role.data, Role));
offer(Move, Tag, Message, Role) ->
    offered(ask(cast, Message, Role), Move, Tag, Message, Role).

-spec offered(outcome(), #move{}, tag(), message(), role()) -> moved().
offered({'$raised', Exception}, _, Tag, Message, Role) ->
    {crash, Exception, keep(Tag, Message, Role)};
offered(Returned, Move, Tag, Message, Role) ->
    answer(result(Returned, Role), Move, Tag, Message, Role).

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
%% A send that answers a message could be a move of this state, or of the one after the message.
answer({send, To, Out, Data, Actions} = Result, Move, Tag, Message, #role{ties = Ties} = Role) ->
    Turn = sending(To, Out, Role#role.state, Role),
    Reply = sending(To, Out, element(Move#move.position, Ties#ties.states), Role),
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
keep(Tag, Message, #role{inbox = none} = Role) ->
    Role#role{inbox = mixed_choice_inbox:hold(Tag, Message, none)};
keep(_, _, Role) ->
    Role.

%% The inbox without an offered message.
-spec without(message(), role()) -> mixed_choice_inbox:inbox().
without(_, #role{inbox = none}) -> none;
without(Message, #role{inbox = Inbox}) -> mixed_choice_inbox:remove(element(1, Message), Inbox).

%%% Moves

-spec sending(term(), term(), #state{}, role()) -> #move{} | none.
sending(To, Out, #state{outputs = Outputs}, #role{ties = #ties{name = Name}}) when
    element(1, Out) =:= Name
->
    mixed_choice_machine:sending(To, Out, Outputs);
sending(_, _, _, _) ->
    none.

-spec take(#move{}, tag(), message(), term(), role()) -> role().
take(#move{kind = recv} = Move, _, _, Data, #role{inbox = none, ties = Ties} = Role) when
    Ties#ties.route =/= none
->
    enter(Move, Data, Role#role.sent, Role#role.received + 1, ready, Role);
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
    enter(Move, Data, Role#role.sent, Role#role.received + Count, ready, Role).

-spec send(#move{}, message(), term(), ready | again, role()) -> role().
send(#move{kind = send, peer = To} = Move, Out, Data, Ready, #role{sent = Sent} = Role) ->
    enter(Move, Data, Sent + 1, Role#role.received, Ready, transmit(To, Out, Role));
send(#move{kind = {turn, Mixed}} = Move, Out, Data, Ready, Role) ->
    Turned = go_right(Mixed, mixed_choice_nif:turn(Role#role.commitments, Mixed), Role),
    send(Move#move{kind = send}, Out, Data, Ready, Turned).

-spec transmit(mixed_choice:role(), message(), role()) -> role().
transmit(To, Out, #role{commitments = {Tag, _, _, _}, state = State, ties = Ties} = Role) ->
    case Ties#ties.route of
        #{To := {_, Address, Key}} ->
            Address ! ?MESSAGE(Key, Tag, Out),
            Role;
        _ ->
            mixed_choice_peers:trace(sent, State#state.name, To, Out, Ties#ties.peers),
            post(To, Tag, Out, Role)
    end.

-spec post(mixed_choice:role(), tag(), message(), role()) -> role().
post(To, Tag, Out, #role{ties = Ties} = Role) ->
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

%% Comes into the state after a move. `Ready' is its phase if it can send.
-spec enter(#move{}, term(), count(), count(), ready | again, role()) -> role().
enter(#move{commits = Commits, enters = Enters} = Move, Data, Sent, Received, Ready, Role) ->
    #role{commitments = Before, ties = #ties{name = Name, states = States}} = Role,
    After = mixed_choice_commitments:advance(Before, Commits, Enters),
    case element(Move#move.position, States) of
        %% A turn may be followed by a notice to each role that the right side would reach too late.
        #state{phase = silent, outputs = [#move{peer = To} = Notice]} ->
            Told = post(To, element(1, After), {Name, ?SILENT}, Role#role{commitments = After}),
            enter(Notice, Data, Sent, Received, Ready, Told);
        #state{phase = ready} = State ->
            save(State, After, Data, Sent, Received, Ready, Role);
        #state{phase = Phase} = State ->
            save(State, After, Data, Sent, Received, Phase, Role)
    end.

-spec stay(phase(), term(), role()) -> role().
stay(Phase, Data, #role{state = State, commitments = Commitments} = Role) ->
    save(State, Commitments, Data, Role#role.sent, Role#role.received, Phase, Role).

%% Naming every field is quicker than updating some.
-spec save(#state{}, commitments(), term(), count(), count(), phase(), role()) -> role().
save(State, Commitments, Data, Sent, Received, Phase, #role{} = Role) ->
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
act(_, none, #role{agenda = none, timers = none} = Role) -> Role;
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

-spec trace(taken, message(), role()) -> ok.
trace(What, Message, #role{state = #state{name = State}, ties = Ties}) ->
    mixed_choice_peers:trace(What, State, Ties#ties.name, Message, Ties#ties.peers).

-spec callback(role()) -> module().
callback(#role{ties = #ties{machine = #{callback := Callback}}}) -> Callback.
