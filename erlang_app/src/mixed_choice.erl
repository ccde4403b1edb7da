-module(mixed_choice).

-include("mixed_choice_doc.hrl").

?MODULEDOC("Starts, watches, stops and tests sessions. `docs/sessions.md` is the reference.").

-export([start/2, start/3, start_link/2, start_link/3, child_spec/1, child_spec/4]).
-export([start_role/3, start_role_link/3]).
-export([await/2, stop/1, roles/1, info/1, trace/2, format_trace/2]).
-export([test/2, test/3]).

-export_type([protocol/0, role/0, message/0, session/0, roles/0, player/0, options/0]).
-export_type([role_options/0, server/0, result/0, info/0, trace_event/0]).
-export_type([action/0, stay/1, transition/1]).
-export_type([test_options/0, test_run/0, test_report/0, test_failure/0]).

%% A protocol's or a role's name in snake_case, as in the names of the generated modules.
-type protocol() :: atom().
-type role() :: atom().
%% `{Sender, Label, Payload...}'
-type message() :: tuple().
-type session() :: pid().

-type player() :: {Callback :: module(), Args :: term()} | {module(), term(), role_options()}.
%% A role from start_role/3, or a process that serves the role with mixed_choice_host.
-type server() :: pid() | #{server := gen_server:server_ref(), args => term()}.
%% Here and for all options, a list of pairs will do for the map.
-type roles() :: #{role() => player() | server()} | pairs().
-type pairs() :: [{atom(), term()}].
-type options() :: pairs() | #{
    notify => pid() | none,
    trace => pid() | off,
    seed => integer(),
    timeout => timeout(),
    shutdown => timeout()
}.
%% `node' is for roles that a session starts, and `join_timeout' for those started apart.
-type role_options() :: pairs() | #{
    node => node(),
    join_timeout => timeout(),
    spawn_opt => [proc_lib:start_spawn_option()],
    debug => [sys:debug_option()],
    hibernate_after => timeout()
}.
-type result() ::
    {ok, #{role() => Data :: term()}} | {error, {role_failed, role(), Reason :: term()} | stopped}.
-type info() :: #{
    protocol := protocol(),
    role := role(),
    state := atom(),
    allowed := [{send | take, Peer :: role(), Label :: atom()}],
    sent := non_neg_integer(),
    received := non_neg_integer(),
    purged := non_neg_integer(),
    held := non_neg_integer()
}.
-type trace_event() :: {sent | taken | purged, From :: role(), To :: role(), message()}.

-type action() :: gen_statem:action().
%% The results of a callback that make no move.
-type stay(Data) ::
    {keep_state, Data}
    | {keep_state, Data, [action()] | action()}
    | keep_state_and_data
    | {keep_state_and_data, [action()] | action()}
    | stop
    | {stop, Reason :: term()}
    | {stop, Reason :: term(), Data}
    | {stop_and_reply, Reason :: term(), [gen_statem:reply_action()] | gen_statem:reply_action()}
    | {stop_and_reply, term(), [gen_statem:reply_action()] | gen_statem:reply_action(), Data}.
%% Any result of a callback. Only send helpers build the first form.
-type transition(Data) ::
    {send, role(), message(), Data, [action()] | action()}
    | {next_state, atom(), Data}
    | {next_state, atom(), Data, [action()] | action()}
    | stay(Data).

-type test_options() :: pairs() | #{
    check => fun((#{role() => term()}) -> term())
        | fun((#{role() => term()}, test_run()) -> term()),
    runs => pos_integer(),
    seed => integer(),
    steps => pos_integer(),
    on_time => boolean(),
    payloads => #{{role(), Label :: atom()} => [term()] | fun((Taken :: [message()]) -> [term()])},
    clients => [[{call | cast | info, role(), term()}]],
    kill => [role()],
    sessions => pos_integer(),
    timeout => timeout()
}.
%% Under test a fun starts a server, or is one of its clients. A list has a player for each session.
-type test_player() :: player() | fun(() -> term()) | fun((Server :: pid()) -> term()).
-type test_roles() :: #{role() => test_player() | [test_player()]} | pairs().
-type test_run() :: #{
    trace := [trace_event()],
    replies := [{role(), Request :: term(), Reply :: term()}]
}.
-type test_report() :: #{
    finished := non_neg_integer(),
    cut := non_neg_integer(),
    aborted := non_neg_integer(),
    untaken := [{role(), State :: atom(), {send | take, Peer :: role(), Label :: atom()}}],
    dropped => [{role(), Peer :: role(), Label :: atom()}, ...]
}.
-type test_failure() ::
    {check_failed, false | {error | exit | throw, term(), erlang:stacktrace()}, #{role() => term()}}
    | {role_failed, role(), Reason :: term()}
    | {hung, #{role() => State :: atom()}}
    | {blocked, role(), erlang:stacktrace()}.

?DOC("The same as `start(Protocol, Roles, #{})`.").
-spec start(protocol(), roles()) -> {ok, session()} | {error, term()}.
start(Protocol, Roles) ->
    start(Protocol, Roles, #{}).

?DOC(
    "Starts a session, and returns once every role has joined it. `Roles` gives each role's "
    "player: `{Callback, Args}`, a pid, or `#{server => Name}`. The caller is sent the result, "
    "which `await/2` receives."
).
-spec start(protocol(), roles(), options()) -> {ok, session()} | {error, term()}.
start(Protocol, Roles, Options) ->
    session(start, Protocol, Roles, Options).

?DOC("The same as `start_link(Protocol, Roles, #{})`.").
-spec start_link(protocol(), roles()) -> {ok, session()} | {error, term()}.
start_link(Protocol, Roles) ->
    start_link(Protocol, Roles, #{}).

?DOC(
    "As start/3, linked. The session exits with `normal`, or with `{role_failed, Role, Reason}`."
).
-spec start_link(protocol(), roles(), options()) -> {ok, session()} | {error, term()}.
start_link(Protocol, Roles, Options) ->
    session(start_link, Protocol, Roles, Options).

-spec session(start | start_link, protocol(), roles(), options()) ->
    {ok, session()} | {error, term()}.
session(How, Protocol, Roles, Options) when is_atom(Protocol) ->
    case {mixed_choice_options:roles(Roles), mixed_choice_options:session(Options)} of
        {{ok, Players}, {ok, All}} -> mixed_choice_session:start(How, Protocol, Players, All);
        {{ok, _}, Error} -> Error;
        {Error, _} -> Error
    end.

?DOC("A session as a supervisor's child. It is restarted if it fails, and not when it finishes.").
-spec child_spec(Id :: term(), protocol(), roles(), options()) -> supervisor:child_spec().
child_spec(Id, Protocol, Roles, Options) ->
    #{
        id => Id,
        start => {?MODULE, start_link, [Protocol, Roles, Options]},
        restart => transient,
        %% The session bounds its own shutdown, by its `shutdown' option.
        shutdown => infinity,
        modules => [mixed_choice_session | callbacks(mixed_choice_options:roles(Roles))]
    }.

%% A release upgrade reaches the roles through the session that lists their modules.
-spec callbacks({ok, mixed_choice_options:roles()} | {error, term()}) -> [module()].
callbacks({ok, Roles}) -> lists:usort([Callback || {Callback, _, _} <- maps:values(Roles)]);
callbacks({error, _}) -> [].

?DOC(
    "As `child_spec/4`, for `{:mixed_choice, protocol: p, roles: roles}` among Elixir's children. "
    "`id` defaults to the protocol, and the other keys are the session's options."
).
-spec child_spec(#{protocol := protocol(), roles := roles(), atom() => term()} | pairs()) ->
    supervisor:child_spec().
child_spec(Child) ->
    case mixed_choice_options:to_map(Child) of
        #{protocol := Protocol, roles := Roles} = All ->
            Options = maps:without([id, protocol, roles], All),
            child_spec(maps:get(id, All, Protocol), Protocol, Roles, Options);
        _ ->
            error({missing_options, [protocol, roles]}, [Child])
    end.

?DOC("Starts one role, which waits until a session is started with its pid.").
-spec start_role(protocol(), role(), player()) -> {ok, pid()} | {error, term()}.
start_role(Protocol, Role, Player) ->
    lone_role(start, Protocol, Role, Player).

?DOC("As start_role/3, linked.").
-spec start_role_link(protocol(), role(), player()) -> {ok, pid()} | {error, term()}.
start_role_link(Protocol, Role, Player) ->
    lone_role(start_link, Protocol, Role, Player).

-spec lone_role(start | start_link, protocol(), role(), player()) -> {ok, pid()} | {error, term()}.
lone_role(How, Protocol, Role, Player) when is_atom(Protocol), is_atom(Role) ->
    case mixed_choice_options:lone_role(Player) of
        {ok, Checked} -> mixed_choice_spawn:lone_role(How, Protocol, Role, Checked);
        {error, Reason} -> {error, {bad_role, Role, Reason}}
    end.

?DOC("Waits for a session to end. Only the process that it notifies can ask after it has ended.").
-spec await(session(), timeout()) -> result() | {error, timeout | noproc | term()}.
await(Session, Timeout) ->
    mixed_choice_session:await(Session, Timeout).

?DOC("Stops a session's roles and then the session. It may have ended already.").
-spec stop(session()) -> ok.
stop(Session) when is_pid(Session) ->
    try
        gen_server:stop(Session)
    catch
        exit:_ -> ok
    end.

?DOC(
    "The roles' pids, for `gen_statem:call/2`, `gen_statem:cast/2`, `sys` and info/1. A session "
    "that has ended has none. A role that is served has its server's pid, which info/1 refuses."
).
-spec roles(session()) -> #{role() => pid()}.
roles(Session) ->
    ask(Session, roles, #{}).

?DOC(
    "The state and counters of a role in a process of its own. Any other process is sent nothing. "
    "For a role that is served, its server can call `mixed_choice_host:info/1`."
).
-spec info(pid()) -> info() | {error, {not_a_role, pid()}}.
info(Role) ->
    case mixed_choice_status:is_stranger(mixed_choice_launch:where(Role), 5000) of
        true -> {error, {not_a_role, Role}};
        false -> gen_statem:call(Role, '$mixed_choice_info', 5000)
    end.

?DOC(
    "Sends `{mixed_choice_trace, Session, trace_event()}` to a process from now on, or no longer."
).
-spec trace(session(), pid() | off) -> ok.
trace(Session, Tracer) when is_pid(Tracer); Tracer =:= off ->
    ask(Session, {trace, Tracer}, ok).

%% A session can end at any moment, so that is no error.
-spec ask(session(), term(), Answer) -> Answer.
ask(Session, Request, IfEnded) when is_pid(Session) ->
    try
        gen_server:call(Session, Request, infinity)
    catch
        exit:_ -> IfEnded
    end.

?DOC("Shows a trace as `rebar3 mixed_choice run` does, and as the `sequence` command reads it.").
-spec format_trace(protocol(), [trace_event()]) -> binary().
format_trace(Protocol, Events) when is_atom(Protocol) ->
    mixed_choice_trace:format(Events, mixed_choice_trace:names(Protocol, Events)).

?DOC("The same as `test(Protocol, Roles, #{})`.").
-spec test(protocol(), test_roles()) -> test_report().
test(Protocol, Roles) ->
    test(Protocol, Roles, #{}).

?DOC(
    "Plays callback modules against many orders of messages and timeouts, in virtual time. A run "
    "that fails raises `{run_failed, {seed, Seed}, test_failure(), Lines}`. `docs/testing.md` is "
    "the reference."
).
-spec test(protocol(), test_roles(), test_options()) -> test_report().
test(Protocol, Roles, Options) when is_atom(Protocol) ->
    mixed_choice_test:test(Protocol, Roles, Options).
