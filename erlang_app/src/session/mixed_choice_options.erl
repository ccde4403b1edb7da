%% @private Checks what a caller passes to the public modules, and fills in defaults. Wherever a map
%% is taken, so is a list of pairs, such as Elixir's keyword lists.
-module(mixed_choice_options).

-export([session/1, open/1, roles/1, role/1, lone_role/1, check/2, to_map/1, is_timeout/1]).

-export_type([session/0, open/0, roles/0, player/0, server/0]).

-type session() :: #{
    notify := pid() | none,
    trace := pid() | off,
    timeout := timeout(),
    shutdown := timeout(),
    seed => integer()
}.
-type open() ::
    #{timeout := timeout(), shutdown := timeout(), trace := pid() | off, wait := boolean()}.
-type player() :: {module(), Args :: term(), mixed_choice:role_options()}.
-type server() :: #{server := gen_server:server_ref(), args => term()}.
-type roles() :: #{mixed_choice:role() => player() | server()}.
%% Each known option, and whether a value is good for it.
-type rules() :: {[atom()], fun((atom(), term()) -> boolean())}.

%% The longest wait that `receive' accepts.
-define(MAX_WAIT, 16#ffffffff).
-define(OPEN_DEFAULTS, #{timeout => 5000, shutdown => 5000, trace => off, wait => true}).
-define(DEFAULTS, #{notify => none, trace => off, timeout => 5000, shutdown => 5000}).

-spec session(term()) -> {ok, session()} | {error, term()}.
session(Options) ->
    Known = [notify, seed, shutdown, timeout, trace],
    with_defaults(maps:put(notify, caller(), ?DEFAULTS), Options, Known).

%% For mixed_choice_host:open/5. Its session may be as short as a call, so the usual options are
%% checked by one match.
-spec open(term()) -> {ok, open()} | {error, term()}.
open(Options) ->
    case is_map(Options) andalso maps:merge(?OPEN_DEFAULTS, Options) of
        #{timeout := Time, shutdown := 5000, trace := off, wait := Wait} = All when
            map_size(All) =:= 4, is_integer(Time), Time >= 0, Time =< ?MAX_WAIT, is_boolean(Wait)
        ->
            {ok, All};
        _ ->
            with_defaults(?OPEN_DEFAULTS, Options, [shutdown, timeout, trace, wait])
    end.

-spec with_defaults(map(), term(), [atom()]) -> {ok, map()} | {error, term()}.
with_defaults(Defaults, Options, Known) ->
    case check(Options, {Known, fun is_good/2}) of
        {ok, Given} -> {ok, maps:merge(Defaults, Given)};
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
roles(Roles) ->
    case to_map(Roles) of
        Map when map_size(Map) > 0 -> roles(maps:keys(Map), Map);
        _ -> {error, {bad_roles, Roles}}
    end.

-spec roles([term()], map()) -> {ok, roles()} | {error, term()}.
roles([], Checked) ->
    {ok, Checked};
roles([Role | Others], Roles) when is_atom(Role) ->
    case role(map_get(Role, Roles)) of
        {ok, Player} -> roles(Others, Roles#{Role := Player});
        {error, Reason} -> {error, {bad_role, Role, Reason}}
    end;
roles([Role | _], _) ->
    {error, {bad_role, Role, not_an_atom}}.

-spec role(term()) -> {ok, player() | server()} | {error, term()}.
role(Pid) when is_pid(Pid) ->
    {ok, #{server => Pid}};
role(#{server := Server} = Given) when
    map_size(Given) =:= 1, is_pid(Server) orelse is_atom(Server)
->
    {ok, Given};
role(Given) ->
    case to_map(Given) of
        #{server := _} -> check(Given, {[args, server], fun is_good/2});
        _ -> player(Given, node)
    end.

-spec lone_role(term()) -> {ok, player()} | {error, term()}.
lone_role(Given) ->
    player(Given, join_timeout).

-spec player(term(), Also :: atom()) -> {ok, player()} | {error, term()}.
player({Callback, Args}, _) when is_atom(Callback) ->
    {ok, {Callback, Args, #{}}};
player({Callback, Args, Options}, Also) when is_atom(Callback) ->
    case check(Options, {[Also, debug, hibernate_after, spawn_opt], fun is_good/2}) of
        {ok, Checked} -> {ok, {Callback, Args, Checked}};
        Error -> Error
    end;
player(Other, _) ->
    {error, {expected_callback_and_args, Other}}.

-spec is_good(atom(), term()) -> boolean().
is_good(notify, To) -> is_pid(To) orelse To =:= none;
is_good(trace, To) -> is_pid(To) orelse To =:= off;
is_good(wait, Wait) -> is_boolean(Wait);
is_good(seed, Seed) -> is_integer(Seed);
is_good(node, Node) -> is_atom(Node);
is_good(debug, List) when length(List) >= 0 -> true;
is_good(debug, _) -> false;
is_good(spawn_opt, Options) -> can_spawn(Options);
is_good(args, _) -> true;
is_good(server, {global, _}) -> true;
is_good(server, {via, Registry, _}) -> is_atom(Registry);
is_good(server, {Name, Node}) -> is_atom(Name) andalso is_atom(Node);
is_good(server, Server) -> is_pid(Server) orelse is_atom(Server);
is_good(_, Time) -> is_timeout(Time).

%% Only the VM knows which options it takes. A monitor is refused, as gen_statem does.
-spec can_spawn(term()) -> boolean().
can_spawn(Options) ->
    try
        not proplists:is_defined(monitor, Options) andalso
            is_pid(spawn_opt(erlang, self, [], proplists:delete(link, Options)))
    catch
        error:_ -> false
    end.

%% Every key must be known, and its value must be good for it.
-spec check(term(), rules()) -> {ok, map()} | {error, term()}.
check(Options, Rules) ->
    case to_map(Options) of
        #{} = Map -> check(maps:keys(Map), Rules, Map);
        _ -> {error, {bad_options, Options}}
    end.

-spec check([term()], rules(), map()) -> {ok, map()} | {error, term()}.
check([], _, Options) ->
    {ok, Options};
check([Key | Others], {Known, IsGood} = Rules, Options) ->
    Value = map_get(Key, Options),
    case lists:member(Key, Known) andalso {IsGood(Key, Value)} of
        {true} -> check(Others, Rules, Options);
        {false} -> {error, {bad_option, Key, Value}};
        false -> {error, {unknown_option, Key, lists:sort(Known)}}
    end.

%% Of two pairs with one key the first counts. Anything that is no list of pairs is left as it is.
-spec to_map(term()) -> term().
to_map(List) when length(List) >= 0 ->
    case [Pair || {_, _} = Pair <- List] of
        List -> maps:from_list(lists:reverse(List));
        _ -> List
    end;
to_map(Other) ->
    Other.

-spec is_timeout(term()) -> boolean().
is_timeout(Time) ->
    Time =:= infinity orelse (is_integer(Time) andalso Time >= 0 andalso Time =< ?MAX_WAIT).
