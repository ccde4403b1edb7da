%% The memory of idle two-role sessions, against that of two plain gen_statem processes.
-module(bench_sessions).

-export([run/0]).

-define(SESSIONS, 50000).

-spec run() -> bench_runtime:figures().
run() ->
    Plain = bytes(fun bench_plain:idle/0),
    Small = bytes(starter(retry_loop)),
    Large = bytes(starter(long)),
    [
        {idle_memory_ratio, Small / Plain},
        {idle_memory_ratio_500_states, Large / Plain},
        {session_bytes, Small}
    ].

-spec starter(mixed_choice:protocol()) -> fun(() -> [pid()]).
starter(Protocol) ->
    Roles = [{Role, {idler(Protocol, Role), none}} || Role <- [client, server]],
    fun() ->
        {ok, Session} = mixed_choice:start(Protocol, Roles, #{notify => none}),
        [Session]
    end.

%% Makes a callback module that does nothing in any state.
-spec idler(mixed_choice:protocol(), mixed_choice:role()) -> module().
idler(Protocol, Role) ->
    {ok, #{states := States}} = mixed_choice_machine:describe(Protocol, Role),
    Module = list_to_atom(lists:concat([idle_, Protocol, "_", Role])),
    Lines =
        [lists:concat(["-module(", Module, ")."]), "init(Data) -> {ok, Data}."] ++
            [lists:concat([State, "(_, _, _) -> keep_state_and_data."]) || State <- States],
    Parse = fun(Line) ->
        {ok, Tokens, _} = erl_scan:string(Line),
        {ok, Form} = erl_parse:parse_form(Tokens),
        Form
    end,
    {ok, Module, Beam} = compile:forms(lists:map(Parse, Lines), [export_all]),
    {module, Module} = code:load_binary(Module, "", Beam),
    Module.

%% The growth of the VM's whole memory for each start. No collection is forced on what is started.
-spec bytes(fun(() -> [pid()])) -> pos_integer().
bytes(Start) ->
    stop(Start()),
    Before = total(),
    Pids = lists:flatmap(fun(_) -> Start() end, lists:seq(1, ?SESSIONS)),
    Used = total() - Before,
    true = lists:all(fun erlang:is_process_alive/1, Pids),
    stop(Pids),
    Used div ?SESSIONS.

%% The list of pids is the benchmark's own, and is left out.
-spec total() -> integer().
total() ->
    true = garbage_collect(),
    {memory, Own} = process_info(self(), memory),
    erlang:memory(total) - Own.

-spec stop([pid()]) -> ok.
stop(Pids) -> lists:foreach(fun mixed_choice:stop/1, Pids).
