%% @private The gen_statem callbacks of every role module: a role in a process of its own.
%%
%% The gen_statem state is the protocol's, or `joining' until the session starts. Role modules call
%% this module by name, so neither it nor its functions can be renamed.
-module(mixed_choice_statem).

-export([init/1, handle_event/4, terminate/3, code_change/4, format_status/1]).

-export_type([start/0, process/0]).

-include("../engine/mixed_choice_role.hrl").

-compile({inline, [wait/2]}).

-type role() :: mixed_choice_role:role().
-type state() :: mixed_choice_machine:state().
-type input() :: mixed_choice_role:input().
-type start() ::
    {mixed_choice_machine:machine(), Args :: term(), mixed_choice_joining:kind(), timeout()}.

-record(process, {
    role :: role(),
    %% The session, once it has started.
    key :: mixed_choice_wire:session() | mixed_choice_joining:joining(),
    load :: mixed_choice_load:load() | {crashed, mixed_choice_reason:exception(), input()}
}).

-opaque process() :: #process{}.
-type data() :: process() | mixed_choice_loan:run().
-type result() :: gen_statem:event_handler_result(state()).

-spec init(start()) -> gen_statem:init_result(state()).
init({#{description := #{protocol := Protocol, role := Name}} = Machine, Args, Kind, Timeout}) ->
    mixed_choice_spawn:label({Protocol, Name}),
    case mixed_choice_role:new(Machine, Args) of
        {ok, Plan, Role} ->
            {Joining, Actions} = mixed_choice_joining:new(Plan, Kind, Timeout),
            Shown = mixed_choice_role:show_timeouts(Role),
            Process = #process{role = Shown, key = Joining, load = mixed_choice_load:new()},
            {ok, joining, Process, Actions};
        {stop, _} = Stop ->
            Stop
    end.

-spec handle_event(gen_statem:event_type(), term(), state(), data()) -> result().
handle_event(info, ?MESSAGE(Session, _, _) = Mail, _, #process{key = Session} = Process) ->
    input(Mail, Process);
%% The role is on loan to the loops of its role module: see mixed_choice_loan.
handle_event(internal, Pending, State, Run) when not is_record(Run, process) ->
    take_back(Pending, State, Run);
handle_event(Type, Content, State, Run) when not is_record(Run, process) ->
    handle_event(Type, Content, State, own(State, Run));
handle_event(info, ?NOTICE(Session, settle), _, #process{key = Session}) ->
    {keep_state_and_data, [{hibernate, mixed_choice_load:is_small()}]};
handle_event({call, From}, '$mixed_choice_info', State, #process{role = Role}) ->
    {keep_state_and_data, [{reply, From, (mixed_choice_role:info(Role))#{state := State}}]};
handle_event(internal, start, _, #process{role = Role} = Process) ->
    step(mixed_choice_role:resume(Role), {event, internal, start}, Process);
handle_event(internal, '$mixed_choice_raise', _, #process{load = {crashed, Exception, _}}) ->
    raise(Exception);
handle_event(info, ?NOTICE(Session, {claim, _, _, _, _} = Claim), _, Process) ->
    #process{role = Role, key = Key} = Process,
    join(mixed_choice_joining:claim(Session, Claim, Role, Key), Process);
handle_event(Type, Content, _, #process{role = Role, key = Joining} = Process) when
    is_tuple(Joining)
->
    Input = sort(Type, Content, mixed_choice_joining:session(Joining)),
    join(mixed_choice_joining:input(Input, Role, Joining), Process);
handle_event(Type, Content, _, #process{role = Role} = Process) when
    Type =:= state_timeout; Type =:= timeout; element(1, Type) =:= timeout
->
    step(mixed_choice_role:time_out({Type, Content}, Role), {event, Type, Content}, Process);
handle_event(Type, Content, _, #process{key = Session} = Process) ->
    case sort(Type, Content, Session) of
        foreign -> keep_state_and_data;
        Input -> input(Input, Process)
    end.

%% Mail under a key of two parts is for a mixed_choice_host that the callback module holds.
-spec sort(gen_statem:event_type(), term(), mixed_choice_wire:session() | none) ->
    input() | foreign.
sort(info, Mail, Session) ->
    case mixed_choice_wire:key(Mail) of
        Key when Key =:= none; is_tuple(Key) -> {event, info, Mail};
        Session -> Mail;
        _ -> foreign
    end;
sort(Type, Content, _) ->
    {event, Type, Content}.

-spec join(mixed_choice_joining:step(), process()) -> result().
join(unchanged, _) ->
    keep_state_and_data;
join({wait, Joining, Actions}, Process) ->
    {keep_state, Process#process{key = Joining}, Actions};
%% gen_statem enters the first state before any callback runs there, so that `sys' shows it.
join({go, Session, Role}, Process) ->
    Started = Process#process{role = Role, key = Session},
    {next_state, mixed_choice_role:state(Role), Started, {next_event, internal, start}};
join({stop, _} = Stop, _) ->
    Stop.

%%% Running the role

-spec input(input(), process()) -> result().
input(Input, #process{role = Role, key = Session, load = Load} = Process) ->
    case mixed_choice_load:is_due(Load) of
        false ->
            step(mixed_choice_role:input(Input, Role), Input, Process);
        true ->
            Looked = Process#process{load = mixed_choice_load:look(Role, Load)},
            case mixed_choice_load:find_end(Input, Session, Role) of
                none -> step(mixed_choice_role:input(Input, Role), Input, Looked);
                End -> step(mixed_choice_role:overtake(End, Input, Role), Input, Looked)
            end
    end.

-spec take_back(mixed_choice_loan:pending(), state(), mixed_choice_loan:run()) -> result().
take_back(Pending, State, Run) ->
    case mixed_choice_loan:extend(Pending, Run) of
        {wait, Longer} ->
            {next_state, State, Longer};
        {start, Input} ->
            mixed_choice_loan:start(Input, State, Run);
        none ->
            {Role, Session, Load} = mixed_choice_loan:reclaim(Pending, State, Run),
            {Step, Input} = mixed_choice_loan:go_on(Pending, Run, Role),
            step(Step, Input, #process{role = Role, key = Session, load = Load})
    end.

-spec own(state(), data()) -> process().
own(_, #process{} = Process) ->
    Process;
own(State, Run) ->
    {Role, Session, Load} = mixed_choice_loan:reclaim(wait, State, Run),
    #process{role = Role, key = Session, load = Load}.

-spec wait(role(), process()) -> result().
wait(#role{state = #state{name = State}} = Role, #process{key = Session, load = Load}) ->
    {next_state, State, #process{role = Role, key = Session, load = Load}}.

-spec step(mixed_choice_role:step(), input(), process()) -> result().
step({idle, #role{state = #state{name = State}} = Role}, _, #process{load = Load} = Process) ->
    case mixed_choice_loan:lend(Role, Load) of
        none -> wait(Role, Process);
        Run -> {next_state, State, Run}
    end;
step({busy, Role}, Input, #process{load = Load} = Process) ->
    case mixed_choice_load:can_go_on(Role) of
        true -> go_on(Role, mixed_choice_load:look_if_due(Role, Load), Input, Process);
        false -> wait(mixed_choice_role:remind(Role), Process)
    end;
%% A timeout passes through gen_statem, so that traces and crash reports show it as one.
step({timeout, {Type, Content}, Role}, _, Process) ->
    Event = {next_event, Type, Content},
    {next_state, mixed_choice_role:state(Role), Process#process{role = Role}, Event};
step({hibernate, Role}, _, Process) ->
    {next_state, mixed_choice_role:state(Role), Process#process{role = Role}, [hibernate]};
step({done, Role}, _, Process) ->
    {stop, normal, Process#process{role = Role}};
step({abort, Cause, Role}, _, Process) ->
    {stop, {shutdown, Cause}, Process#process{role = Role}};
step({stop, Reason, Role}, _, Process) ->
    {stop, Reason, Process#process{role = Role}};
%% gen_statem first learns of the steps before a crash, so that terminate/3 and the report see the
%% state and data that the callback saw. The exception is not changed.
step({crash, Exception, Role}, Input, Process) ->
    Crashed = Process#process{role = Role, load = {crashed, Exception, Input}},
    Raise = {next_event, internal, '$mixed_choice_raise'},
    {next_state, mixed_choice_role:state(Role), Crashed, Raise}.

%% Gives a role that has more to do, and no mail, another turn.
-spec go_on(role(), mixed_choice_load:load(), input(), process()) -> result().
go_on(Role, Load, Input, Process) ->
    case mixed_choice_loan:lend(Role, Load) of
        none ->
            Step = mixed_choice_role:resume(Role, max(?TURN, mixed_choice_load:stride(Load))),
            step(Step, Input, Process#process{load = Load});
        Run ->
            mixed_choice_loan:start(Input, mixed_choice_role:state(Role), Run)
    end.

-spec raise(mixed_choice_reason:exception()) -> no_return().
raise({Class, Reason, Stack}) ->
    erlang:raise(Class, Reason, Stack).

%%% Ending, upgrading, inspecting

-spec terminate(term(), state(), data()) -> ok.
terminate(Reason, State, Data) ->
    #process{role = Role, key = Key, load = Load} = own(State, Data),
    Public =
        case Load of
            {crashed, Exception, Input} ->
                Exit = mixed_choice_reason:exit_reason(Exception),
                mixed_choice_ending:public_reason(Exit, [mixed_choice_status:event(Input)], Role);
            _ ->
                mixed_choice_ending:public_reason(Reason, [], Role)
        end,
    case mixed_choice_ending:close({Reason, Public}, unread(Key), Role) of
        {none, _} -> ok;
        {Crash, _} -> raise(Crash)
    end.

%% Gives the protocol messages now in the mailbox, one at a call. A sender may still be adding to
%% them, so a mark says where to stop.
-spec unread(mixed_choice_wire:session() | mixed_choice_joining:joining()) ->
    fun(() -> mixed_choice:message() | none).
unread(Session) ->
    case is_tuple(Session) orelse process_info(self(), message_queue_len) of
        {message_queue_len, Length} when Length > 0 ->
            self() ! ?MESSAGE(Session, last, none),
            fun() ->
                receive
                    ?MESSAGE(Session, _, Message) -> Message
                after 0 -> none
                end
            end;
        _ ->
            fun() -> none end
    end.

-spec code_change(term(), state(), data(), term()) -> {ok, state(), process()} | term().
code_change(Vsn, State, Data, Extra) ->
    #process{role = Role} = Process = own(State, Data),
    case mixed_choice_role:code_change(Vsn, Extra, Role) of
        {ok, Changed} -> {ok, State, Process#process{role = Changed}};
        %% gen_statem would take this one for the new state and data.
        {refused, {ok, _, _}} -> {bad_return_from_code_change, {ok, '_', '_'}};
        {refused, Reason} -> Reason
    end.

-spec format_status(gen_statem:format_status()) -> gen_statem:format_status().
format_status(#{data := #process{role = Role, load = {crashed, _, Input}}} = Status) ->
    mixed_choice_status:format(Status#{queue => [mixed_choice_status:event(Input)]}, Role);
format_status(#{state := State, data := Data} = Status) ->
    #process{role = Role} = own(State, Data),
    mixed_choice_status:format(Status, Role).
