%% @private Runs one callback, checks its result against the protocol, and carries it out.
%%
%% Each function gives the role afterwards, or else says why it ends. As in gen_statem, a term that
%% a callback throws is its result.
%%
%% mixed_choice_role decides which callback is next. But in a *quiet* role, which holds nothing, has
%% no agenda and knows of no death, only `ready' can follow a move, so here it follows at once. The
%% fields that a move changes are passed along as arguments meanwhile: building the record for each
%% callback would cost more than the checks do.
-module(mixed_choice_move).

-export([announce/2, handle/2, conclude/3, begin_with/2, deliver/3, offer/4, take/5, send/5]).

-export_type([moved/0]).

-include("mixed_choice_role.hrl").
-include("mixed_choice_actions.hrl").
-include("../protocol/mixed_choice_commitments.hrl").

-compile({inline, [take_and_go_on/3, sending/4, stay/3, result/2, plan/1, act/3, without/2]}).

-type role() :: #role{}.
-type message() :: mixed_choice:message().
-type tag() :: mixed_choice_commitments:tag().
-type event() :: mixed_choice_agenda:event().
-type plan() :: mixed_choice_actions:plan() | none.
-type commitments() :: mixed_choice_commitments:commitments().
-type count() :: non_neg_integer().
%% How many more callbacks may follow at once, or `none' if the role is not quiet.
-type more() :: count() | none.
%% A quiet role may come to the end of its turn. With a stop or a crash comes the role as its
%% callback last saw it.
-type moved() ::
    role()
    | {idle | busy, role()}
    | {stop, Reason :: term(), role()}
    | {crash, mixed_choice_reason:exception(), role()}.

%%% Events

%% Tells the callback that the role can send.
-spec announce(role(), more()) -> moved().
announce(#role{timers = Timers} = Role, More) when
    More =/= none, (is_map_key(state_timeout, Timers) orelse is_map_key(timeout, Timers))
->
    announce(Role, none);
announce(#role{state = State, commitments = Commitments, data = Data} = Role, More) ->
    announce(State, Commitments, Data, Role#role.sent, Role#role.received, More, Role).

-spec announce(#state{}, commitments(), term(), count(), count(), more(), role()) -> moved().
announce(#state{function = Function} = State, Commitments, Old, Sent, Received, More, Role) ->
    try Function(internal, ready, Old) of
        keep_state_and_data when More =/= none ->
            rest(State, Commitments, Old, Sent, Received, More, Role);
        {keep_state, Data} when More =/= none ->
            rest(State, Commitments, Data, Sent, Received, More, Role);
        {send, To, Out, Data, []} = Result when More =/= none ->
            #ties{name = Name, route = Route} = Role#role.ties,
            case {sending(To, Out, State#state.outputs, Name), Route, Commitments} of
                {#move{kind = send} = Move, #{To := {_, Address, Key}}, {Tag, _, _, _}} ->
                    Address ! ?MESSAGE(Key, Tag, Out),
                    enter(Move, Commitments, Data, Sent + 1, Received, More, Role);
                _ ->
                    announced(Result, save(State, Commitments, Old, Sent, Received, ready, Role))
            end;
        Result ->
            announced(Result, save(State, Commitments, Old, Sent, Received, ready, Role))
    catch
        throw:Result ->
            announced(Result, save(State, Commitments, Old, Sent, Received, ready, Role));
        Class:Why:Stack ->
            {crash, {Class, Why, Stack}, save(State, Commitments, Old, Sent, Received, ready, Role)}
    end.

-spec announced(term(), role()) -> moved().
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
    #role{state = #state{outputs = Outputs}, ties = #ties{name = Name}} = Role,
    case {sending(To, Out, Outputs, Name), plan(Actions)} of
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

%% Hands over a message that has just come, if the role is quiet and can take it. One that bears the
%% role's own tag needs no verdict.
-spec deliver(tag(), message(), role()) -> moved() | none.
deliver(Tag, Message, #role{phase = waiting, commitments = {Tag, _, _, _}, ?QUIET} = Role) ->
    #role{state = #state{inputs = Inputs, function = Function}} = Role,
    deliver(Tag, Message, Role, Inputs, Function);
deliver(_, _, _) ->
    none.

-spec deliver(tag(), message(), role(), [#move{}], function()) -> moved() | none.
deliver(Tag, Message, Role, [#move{kind = recv, peer = Peer, label = Label} = Move | _], Fun) when
    is_tuple(Message), element(2, Message) =:= Label, element(1, Message) =:= Peer,
    Label =/= ?SILENT
->
    try Fun(cast, Message, Role#role.data) of
        {next_state, Next, Data} when Next =:= Move#move.next, Role#role.ties#ties.route =/= none ->
            take_and_go_on(Move, Data, Role);
        {keep_state, Data} when
            Move#move.next =:= Role#role.state#state.name, Role#role.ties#ties.route =/= none
        ->
            take_and_go_on(Move, Data, Role);
        {send, _, _, _, []} = Result ->
            reply_and_go_on(Result, Move, Tag, Message, Role);
        Returned ->
            answer(result(Returned, Role), Move, Tag, Message, Role)
    catch
        Class:Why:Stack -> caught({Class, Why, Stack}, Move, Tag, Message, Role)
    end;
deliver(Tag, Message, Role, [_ | Inputs], Function) ->
    deliver(Tag, Message, Role, Inputs, Function);
deliver(_, _, _, [], _) ->
    none.

-spec take_and_go_on(#move{}, term(), role()) -> moved().
take_and_go_on(Move, Data, #role{commitments = Commitments, sent = Sent} = Role) ->
    enter(Move, Commitments, Data, Sent, Role#role.received + 1, ?TURN - 1, act(moved, none, Role)).

-spec reply_and_go_on(tuple(), #move{}, tag(), message(), role()) -> moved().
reply_and_go_on({send, To, Out, Data, _} = Result, Move, Tag, Message, Role) ->
    #role{commitments = Before, sent = Sent, received = Received, ties = Ties} = Role,
    case {answers(To, Out, Move, Role), Ties#ties.route} of
        {{none, #move{kind = send} = Reply}, #{To := {_, Address, Key}}} ->
            After = mixed_choice_commitments:advance(Before, Move#move.commits, Move#move.enters),
            Address ! ?MESSAGE(Key, element(1, After), Out),
            enter(Reply, After, Data, Sent + 1, Received + 1, ?TURN - 1, act(moved, none, Role));
        _ ->
            answer(Result, Move, Tag, Message, Role)
    end.

%% A send that answers a message could be a move of this state, or of the one after the message.
-spec answers(term(), term(), #move{}, role()) -> {Here :: #move{} | none, After :: #move{} | none}.
answers(To, Out, #move{position = Next}, #role{state = State, ties = Ties}) ->
    #ties{name = Name, states = States} = Ties,
    #state{outputs = Later} = element(Next, States),
    {sending(To, Out, State#state.outputs, Name), sending(To, Out, Later, Name)}.

%% Hands over the message at the front of its lane.
-spec offer(#move{}, tag(), message(), role()) -> moved().
offer(#move{label = ?SILENT} = Move, Tag, Message, Role) ->
    act(moved, none, take(Move, Tag, Message, Role#role.data, Role));
offer(Move, Tag, Message, #role{state = #state{function = Function}, data = Data} = Role) ->
    try Function(cast, Message, Data) of
        Returned -> answer(result(Returned, Role), Move, Tag, Message, Role)
    catch
        Class:Why:Stack -> caught({Class, Why, Stack}, Move, Tag, Message, Role)
    end.

-spec caught(mixed_choice_reason:exception(), #move{}, tag(), message(), role()) -> moved().
caught({throw, Returned, _}, Move, Tag, Message, Role) ->
    answer(result(Returned, Role), Move, Tag, Message, Role);
caught(Exception, _, Tag, Message, Role) ->
    {crash, Exception, keep(Tag, Message, Role)}.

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
    {Turn, Reply} = answers(To, Out, Move, Role),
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

-spec sending(term(), term(), [#move{}], Name :: mixed_choice:role()) -> #move{} | none.
sending(To, Out, [#move{peer = To, label = Label, size = Size} = Move | _], Name) when
    tuple_size(Out) =:= Size, element(2, Out) =:= Label, element(1, Out) =:= Name
->
    Move;
sending(To, Out, [_ | Outputs], Name) ->
    sending(To, Out, Outputs, Name);
sending(_, _, [], _) ->
    none.

-spec take(#move{}, tag(), message(), term(), role()) -> role().
take(#move{kind = recv} = Move, _, _, Data, #role{inbox = none, ties = Ties} = Role) when
    Ties#ties.route =/= none
->
    enter(Move, Data, Role#role.sent, Role#role.received + 1, Role);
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
    enter(Move, Data, Role#role.sent, Role#role.received + Count, Role).

-spec send(#move{}, message(), term(), ready | again, role()) -> role().
send(#move{kind = send, peer = To} = Move, Out, Data, Ready, #role{sent = Sent} = Role) ->
    case enter(Move, Data, Sent + 1, Role#role.received, transmit(To, Out, Role)) of
        #role{phase = ready} = Moved when Ready =:= again -> Moved#role{phase = again};
        Moved -> Moved
    end;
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

-spec enter(#move{}, term(), count(), count(), role()) -> role().
enter(Move, Data, Sent, Received, #role{commitments = Commitments} = Role) ->
    #role{} = enter(Move, Commitments, Data, Sent, Received, none, Role).

%% Comes into the state after a move.
-spec enter(#move{}, commitments(), term(), count(), count(), more(), role()) -> moved().
enter(#move{commits = Commits, enters = Enters} = Move, Before, Data, Sent, Received, More, Role) ->
    State = element(Move#move.position, Role#role.ties#ties.states),
    case {simple_advance(Before, Commits, Enters), State} of
        {unknown, _} ->
            After = mixed_choice_nif:advance(Before, Commits, Enters),
            enter(Move#move{commits = [], enters = []}, After, Data, Sent, Received, More, Role);
        {After, #state{phase = ready}} when More =/= none, More =/= 0 ->
            announce(State, After, Data, Sent, Received, More - 1, Role);
        {After, #state{phase = ready}} when More =:= 0 ->
            {busy, save(State, After, Data, Sent, Received, again, Role)};
        {After, #state{phase = waiting}} when More =/= none ->
            rest(State, After, Data, Sent, Received, More, Role);
        %% A turn may be followed by a notice to each role that the right side would reach too late.
        {After, #state{phase = silent, outputs = [#move{peer = To} = Notice]}} ->
            Told = post(To, element(1, After), {Role#role.ties#ties.name, ?SILENT}, Role),
            enter(Notice, After, Data, Sent, Received, More, Told);
        {After, #state{phase = Phase}} ->
            save(State, After, Data, Sent, Received, Phase, Role)
    end.

%% The arguments stay where announce/7 has them, which spares moving them.
-spec rest(#state{}, commitments(), term(), count(), count(), more(), role()) -> {idle, role()}.
rest(State, Commitments, Data, Sent, Received, _, #role{timers = Timers, ties = Ties}) ->
    {idle, #role{
        state = State,
        phase = waiting,
        commitments = Commitments,
        data = Data,
        sent = Sent,
        received = Received,
        timers = Timers,
        ties = Ties
    }}.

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
