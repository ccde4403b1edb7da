%% @private The gen_statem callbacks of every role module: a role in a process of its own.
%%
%% The gen_statem state is the protocol's, or `joining' until the session starts. Role modules call
%% this module by name, so neither it nor its functions can be renamed.
-module(mixed_choice_statem).

-export([init/1, handle_event/4, terminate/3, code_change/4, format_status/1]).

-export_type([start/0, process/0]).

-include("../session/mixed_choice_wire.hrl").

-type role() :: mixed_choice_role:role().
-type state() :: mixed_choice_machine:state().
-type input() :: mixed_choice_role:input().
%% A role that is `free' can join another session if its first is refused.
-type start() :: {mixed_choice_machine:machine(), Args :: term(), free | bound, timeout()}.

-record(joining, {
    plan :: mixed_choice_actions:plan(),
    kind :: free | bound,
    timeout :: timeout(),
    %% Set once a session has claimed the role.
    claim = none :: {mixed_choice_peers:terms(), mixed_choice_peers:peers()} | none,
    %% Newest first.
    early = [] :: [input()]
}).

-record(process, {
    role :: role(),
    %% The session, once it has started.
    key :: mixed_choice_wire:session() | #joining{},
    load :: mixed_choice_load:load() | {crashed, mixed_choice_reason:exception(), input()}
}).

-opaque process() :: #process{}.
-type result() :: gen_statem:event_handler_result(state()).

-spec init(start()) -> gen_statem:init_result(state()).
init({#{description := #{protocol := Protocol, role := Name}} = Machine, Args, Kind, Timeout}) ->
    mixed_choice_spawn:label({Protocol, Name}),
    case mixed_choice_role:new(Machine, Args) of
        {ok, Plan, Role} ->
            Joining = #joining{plan = Plan, kind = Kind, timeout = Timeout},
            Process = #process{role = Role, key = Joining, load = mixed_choice_load:new()},
            {ok, joining, Process, [{state_timeout, Timeout, not_joined} || Timeout =/= infinity]};
        {stop, _} = Stop ->
            Stop
    end.

-spec handle_event(gen_statem:event_type(), term(), state(), process()) -> result().
handle_event(info, ?MESSAGE(Session, _, _) = Mail, _, #process{key = Session} = Process) ->
    input(Mail, Process);
handle_event({call, From}, '$mixed_choice_info', State, #process{role = Role}) ->
    {keep_state_and_data, [{reply, From, (mixed_choice_role:info(Role))#{state := State}}]};
handle_event(internal, '$mixed_choice_raise', _, #process{load = {crashed, Exception, _}}) ->
    raise(Exception);
handle_event(info, ?NOTICE(Session, {claim, _, _, _, _} = Claim), _, Process) ->
    claim(Session, Claim, Process);
handle_event(Type, Content, joining, #process{key = #joining{} = Joining} = Process) ->
    joining(Type, Content, Joining, Process);
handle_event(Type, Content, _, #process{key = Session} = Process) ->
    case sort(Type, Content, Session) of
        foreign -> keep_state_and_data;
        Input -> input(Input, Process)
    end.

%% Mail under a key of two parts is for a mixed_choice_host that the callback module holds.
-spec sort(gen_statem:event_type(), term(), mixed_choice_wire:session() | none) -> input() | foreign.
sort(info, Mail, Session) ->
    case mixed_choice_wire:key(Mail) of
        Key when Key =:= none; is_tuple(Key) -> {event, info, Mail};
        Session -> Mail;
        _ -> foreign
    end;
sort(Type, Content, _) ->
    {event, Type, Content}.

%%% Before the session starts

-spec claim(mixed_choice_wire:session(), tuple(), process()) -> result().
claim(Session, Claim, #process{role = Role, key = Key} = Process) ->
    #{description := #{protocol := Protocol, role := Name}} =
        Machine = mixed_choice_role:machine(Role),
    Wire = mixed_choice_wire:current(),
    case {mixed_choice_claim:read(Session, Claim), Key} of
        {refused, _} ->
            keep_state_and_data;
        {{Protocol, Name, Terms}, #joining{claim = none}} ->
            Peers = mixed_choice_peers:connect(Wire, Terms, Machine),
            mixed_choice_claim:accept(Wire, Terms, process, Machine),
            Claimed = Process#process{key = Key#joining{claim = {Terms, Peers}}},
            {keep_state, Claimed, [{state_timeout, cancel} || Key#joining.timeout =/= infinity]};
        {{Asked, As, Terms}, #joining{claim = none}} ->
            Wrong = #{pid => self(), expected => {Asked, As}, found => {Protocol, Name}},
            mixed_choice_claim:refuse(Wire, Terms, As, {wrong_role, Wrong}),
            keep_state_and_data;
        {{_, As, Terms}, _} ->
            mixed_choice_claim:refuse(Wire, Terms, As, {already_joined, self()}),
            keep_state_and_data
    end.

-spec joining(gen_statem:event_type(), term(), #joining{}, process()) -> result().
joining(state_timeout, not_joined, _, _) ->
    {stop, normal};
joining(info, ?NOTICE(Session, {go, Found}), #joining{claim = {#{session := Session}, Peers}} = Joining, Process) ->
    #joining{plan = Plan, early = Early} = Joining,
    Clock = {mixed_choice_peers:wire(Peers), {key, Session}},
    Going = mixed_choice_peers:go(Found, Peers),
    Step = mixed_choice_role:start(Plan, Going, Clock, lists:reverse(Early), Process#process.role),
    step(Step, {event, internal, start}, Process#process{key = Session});
joining(info, ?NOTICE(_, release), #joining{kind = bound}, _) ->
    {stop, {shutdown, session_stopped}};
joining(info, ?NOTICE(Session, release), #joining{claim = {#{session := Session}, _}} = Joining, Process) ->
    release(Joining, Process);
joining(info, {?DOWN_TAG(Session), _, _, Leader, Reason}, #joining{claim = {#{session := Session, leader := {Leader, _, _}}, _}} = Joining, Process) ->
    %% A leader that is only out of reach may have let the others go, and they must not wait.
    case Joining#joining.kind =:= free andalso Reason =/= noconnection of
        true -> release(Joining, Process);
        false -> {stop, {shutdown, {session_failed, mixed_choice_reason:shorten(Reason)}}}
    end;
joining(Type, Content, #joining{claim = Claim, early = Early} = Joining, Process) ->
    Session =
        case Claim of
            {#{session := Claimed}, _} -> Claimed;
            none -> none
        end,
    case sort(Type, Content, Session) of
        foreign -> keep_state_and_data;
        Input -> {keep_state, Process#process{key = Joining#joining{early = [Input | Early]}}}
    end.

-spec release(#joining{}, process()) -> result().
release(#joining{claim = {_, Peers}, early = Early, timeout = Timeout} = Joining, Process) ->
    _ = mixed_choice_peers:disconnect(Peers),
    Free = Joining#joining{claim = none, early = [Own || {event, _, _} = Own <- Early]},
    {keep_state, Process#process{key = Free}, [{state_timeout, Timeout, not_joined}]}.

%%% Running the role

-spec input(input(), process()) -> result().
input(Input, #process{role = Role, key = Session, load = Load} = Process) ->
    case os:perf_counter() < element(1, Load) of
        true ->
            step(mixed_choice_role:input(Input, Role), Input, Process);
        false ->
            Looked = Process#process{load = mixed_choice_load:look(Role, Load)},
            case mixed_choice_load:find_end(Session, Role) of
                none -> step(mixed_choice_role:input(Input, Role), Input, Looked);
                End -> step(mixed_choice_role:overtake(End, Input, Role), Input, Looked)
            end
    end.

-spec step(mixed_choice_role:step(), input(), process()) -> result().
step({idle, Role}, _, #process{key = Session, load = Load}) ->
    {next_state, mixed_choice_role:state(Role), #process{role = Role, key = Session, load = Load}};
step({busy, Role}, Input, Process) ->
    case mixed_choice_load:can_go_on(Role) of
        true -> step(mixed_choice_role:resume(Role), Input, Process);
        false -> step({idle, mixed_choice_role:remind(Role)}, Input, Process)
    end;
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
    {next_state, mixed_choice_role:state(Role), Crashed, {next_event, internal, '$mixed_choice_raise'}}.

-spec raise(mixed_choice_reason:exception()) -> no_return().
raise({Class, Reason, Stack}) ->
    erlang:raise(Class, Reason, Stack).

%%% Ending, upgrading, inspecting

-spec terminate(term(), state(), process()) -> ok.
terminate(Reason, _, #process{role = Role, key = Key, load = Load}) ->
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
-spec unread(mixed_choice_wire:session() | #joining{}) -> fun(() -> mixed_choice:message() | none).
unread(#joining{}) ->
    fun() -> none end;
unread(Session) ->
    self() ! ?MESSAGE(Session, last, none),
    fun() ->
        receive
            ?MESSAGE(Session, _, Message) -> Message
        after 0 -> none
        end
    end.

-spec code_change(term(), state(), process(), term()) -> {ok, state(), process()} | term().
code_change(Vsn, State, #process{role = Role} = Process, Extra) ->
    case mixed_choice_role:code_change(Vsn, Extra, Role) of
        {ok, Changed} -> {ok, State, Process#process{role = Changed}};
        %% gen_statem would take this one for the new state and data.
        {refused, {ok, _, _}} -> {bad_return_from_code_change, {ok, '_', '_'}};
        {refused, Reason} -> Reason
    end.

-spec format_status(gen_statem:format_status()) -> gen_statem:format_status().
format_status(#{data := #process{role = Role, load = {crashed, _, Input}}} = Status) ->
    mixed_choice_status:format(Status#{queue => [mixed_choice_status:event(Input)]}, Role);
format_status(#{data := #process{role = Role}} = Status) ->
    mixed_choice_status:format(Status, Role).
