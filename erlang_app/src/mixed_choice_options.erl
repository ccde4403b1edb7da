%% @private Checks what a caller passes to mixed_choice, and fills in defaults.
-module(mixed_choice_options).

-export([session/1, roles/1, lone_role/1, check/2, is_timeout/1]).

-export_type([session/0, roles/0, player/0]).

-type session() :: #{
    notify := pid() | none,
    trace := pid() | off,
    timeout := timeout(),
    shutdown := timeout(),
    seed => integer()
}.
-type player() :: {module(), Args :: term(), mixed_choice:role_options()}.
-type roles() :: #{mixed_choice:role() => player() | pid()}.
-type tests() :: #{atom() => fun((term()) -> boolean())}.

%% The longest wait that `receive' accepts.
-define(MAX_WAIT, 16#ffffffff).

-spec session(term()) -> {ok, session()} | {error, term()}.
session(Options) ->
    Tests = #{
        notify => fun(To) -> is_pid(To) orelse To =:= none end,
        trace => fun(To) -> is_pid(To) orelse To =:= off end,
        timeout => fun is_timeout/1,
        shutdown => fun is_timeout/1,
        seed => fun erlang:is_integer/1
    },
    Defaults = #{notify => caller(), trace => off, timeout => 5000, shutdown => 5000},
    case check(Options, Tests) of
        ok -> {ok, maps:merge(Defaults, Options)};
        Error -> Error
    end.

%% A supervisor would log a result as an unexpected message.
-spec caller() -> pid() | none.
caller() ->
    case get('$initial_call') of
        {supervisor, _, _} -> none;
        _ -> self()
    end.

-spec roles(term()) -> {ok, roles()} | {error, term()}.
roles(Roles) when map_size(Roles) > 0 ->
    Tests = (process_tests())#{node => fun erlang:is_atom/1},
    Add = fun
        (Role, Pid, {ok, Checked}) when is_atom(Role), is_pid(Pid) ->
            {ok, Checked#{Role => Pid}};
        (Role, Spec, {ok, Checked}) when is_atom(Role) ->
            case player(Spec, Tests) of
                {ok, Player} -> {ok, Checked#{Role => Player}};
                {error, Reason} -> {error, {bad_role, Role, Reason}}
            end;
        (Role, _, {ok, _}) ->
            {error, {bad_role, Role, not_an_atom}};
        (_, _, Error) ->
            Error
    end,
    maps:fold(Add, {ok, #{}}, Roles);
roles(Other) ->
    {error, {bad_roles, Other}}.

-spec lone_role(term()) -> {ok, player()} | {error, term()}.
lone_role(Spec) ->
    player(Spec, (process_tests())#{join_timeout => fun is_timeout/1}).

-spec process_tests() -> tests().
process_tests() ->
    #{
        spawn_opt => fun can_spawn/1,
        debug => fun is_proper/1,
        hibernate_after => fun is_timeout/1
    }.

%% Only the VM knows which options it takes. A monitor is refused, as gen_statem does.
-spec can_spawn(term()) -> boolean().
can_spawn(Options) ->
    try
        not proplists:is_defined(monitor, Options) andalso
            is_pid(spawn_opt(erlang, self, [], proplists:delete(link, Options)))
    catch
        error:_ -> false
    end.

-spec player(term(), tests()) -> {ok, player()} | {error, term()}.
player({Callback, Args}, Tests) ->
    player({Callback, Args, #{}}, Tests);
player({Callback, _, Options} = Player, Tests) when is_atom(Callback) ->
    case check(Options, Tests) of
        ok -> {ok, Player};
        Error -> Error
    end;
player(Other, _) ->
    {error, {expected_callback_and_args, Other}}.

%% Every key must be known, and its value must pass that key's test.
-spec check(term(), tests()) -> ok | {error, term()}.
check(Options, Tests) when is_map(Options) ->
    Fails = fun(Key, Value) ->
        not (is_map_key(Key, Tests) andalso (map_get(Key, Tests))(Value))
    end,
    case maps:to_list(maps:filter(Fails, Options)) of
        [] -> ok;
        [{Key, Value} | _] when is_map_key(Key, Tests) -> {error, {bad_option, Key, Value}};
        [{Key, _} | _] -> {error, {unknown_option, Key, lists:sort(maps:keys(Tests))}}
    end;
check(Other, _) ->
    {error, {bad_options, Other}}.

-spec is_timeout(term()) -> boolean().
is_timeout(Time) ->
    Time =:= infinity orelse (is_integer(Time) andalso Time >= 0 andalso Time =< ?MAX_WAIT).

-spec is_proper(term()) -> boolean().
is_proper(List) when length(List) >= 0 -> true;
is_proper(_) -> false.
