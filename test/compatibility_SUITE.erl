%% What the first release has left: the modules that it generated, and nodes that still run it.
-module(compatibility_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(FIRST_RELEASE, "3ef0a79").
-define(ROLES, #{buyer => {haggle_buyer, []}, seller => {haggle_seller, []}}).

all() -> [{group, old_modules}, {group, old_nodes}].

groups() ->
    [
        {old_modules, [
            play_in_a_session,
            play_under_test,
            play_embedded,
            play_in_a_host,
            names_and_version_are_kept
        ]},
        {old_nodes, [
            old_node_cannot_be_given_a_role,
            old_session_cannot_place_a_role,
            old_role_is_refused_and_stays_free,
            new_role_refuses_and_stays_free,
            new_server_refuses,
            client_that_does_not_wait_is_told,
            node_without_the_runtime
        ]}
    ].

init_per_group(old_modules, Config) ->
    %% They are as generated, but for a type variable in `-callback init', which OTP 29 refuses.
    Dir = harness:scratch(Config),
    [
        begin
            {ok, Module} = compile:file(File, [{outdir, Dir}]),
            {module, _} = code:load_abs(filename:join(Dir, Module))
        end
     || File <- filelib:wildcard(stored("*.erl", Config))
    ],
    Config;
%% The old runtime comes from the repository's history.
init_per_group(old_nodes, Config) ->
    Dir = harness:scratch(Config),
    Tar = filename:join(Dir, "runtime.tar"),
    Archive = ["archive", "--output", Tar, ?FIRST_RELEASE, "erlang_app/src"],
    case harness:run("git", Archive, harness:path(".")) of
        {0, _, _} ->
            ok = erl_tar:extract(Tar, [{cwd, Dir}]),
            Sources = filelib:wildcard(Dir ++ "/erlang_app/src/*.erl"),
            [{ok, _} = compile:file(File, [{outdir, Dir}]) || File <- Sources],
            %% With no mixed choice, the old runtime can start a role without its NIF.
            [Role | _] = harness:load_text(
                "global protocol Hello(role A, role B) { hello() from A to B; }", Config
            ),
            [{old, Dir}, {roles, filename:dirname(code:which(Role))} | Config];
        {_, _, Error} ->
            {skip, {no_history, Error}}
    end.

end_per_group(_, _) ->
    ok.

stored(Name, Config) -> filename:join([proplists:get_value(data_dir, Config), "abi1", Name]).

%%% Modules from the old generator

play_in_a_session(_) ->
    ?assertMatch(#{abi := 1}, gen_haggle_buyer:describe()),
    [
        begin
            {ok, Session} = mixed_choice:start(haggle, ?ROLES, #{seed => Seed}),
            ?assertMatch({ok, #{buyer := _, seller := _}}, mixed_choice:await(Session, 30000))
        end
     || Seed <- lists:seq(1, 20)
    ].

play_under_test(_) ->
    ?assertMatch(#{finished := 200}, mixed_choice:test(haggle, ?ROLES)),
    ?assertMatch(#{cut := 0}, mixed_choice:test(haggle, ?ROLES, #{kill => [seller]})),
    ?assertMatch(#{untaken := []}, mixed_choice:test(haggle, maps:with([buyer], ?ROLES))).

play_embedded(_) ->
    {Callback, Args, _} = puppet:player(haggle, buyer),
    Act = fun(Helper, Role) -> mixed_choice_embedded:event(cast, {act, Helper}, Role) end,
    {ok, [], New} = mixed_choice_embedded:new(haggle, buyer, {Callback, Args}),
    {ok, [{buyer, want, hat}], Asked} = Act(fun(D) -> gen_haggle_buyer:send_want(hat, D) end, New),
    {done, [{buyer, leave}], Left} = Act(fun gen_haggle_buyer:send_leave/1, Asked),
    {done, [], _} = mixed_choice_embedded:deliver({seller, offer, 9}, Left),
    puppet:expect(buyer, [{purged, {seller, offer, 9}}]).

play_in_a_host(_) ->
    {ok, Session, Opened} =
        mixed_choice_host:open(haggle, buyer, maps:with([seller], ?ROLES), mixed_choice_host:new()),
    {ok, Asked} = mixed_choice_host:send(Session, seller, {want, hat}, Opened),
    {{message, Session, {seller, offer, _}}, Offered} = mixed_choice_host:recv(Asked, 30000),
    {ok, Bought} = mixed_choice_host:send(Session, seller, buy, Offered),
    {{message, Session, {seller, receipt, _}}, Paid} = mixed_choice_host:recv(Bought, 30000),
    ?assertMatch({{ended, Session, ok}, _}, mixed_choice_host:recv(Paid, 30000)).

%% The old callback modules compile, without a warning, against the new role modules, and play.
names_and_version_are_kept(Config) ->
    Look = fun() -> [{M:describe(), M:module_info(exports)} || M <- role_modules()] end,
    Old = Look(),
    Dir = harness:scratch(Config),
    harness:generate(stored("haggle.scr", Config), Dir),
    harness:compile(
        [filename:join(Dir, Module) || Module <- role_modules()] ++
            [stored(Name, Config) || Name <- ["haggle_buyer", "haggle_seller"]],
        Dir
    ),
    [
        ?assertEqual({Description, []}, {maps:with(maps:keys(Description), Now), Exports -- Has})
     || {{Description, Exports}, {Now, Has}} <- lists:zip(Old, Look())
    ],
    play_under_test(Config).

role_modules() -> [gen_haggle_buyer, gen_haggle_seller].

%%% Nodes with the old runtime. Every start has `timeout => infinity', so a refusal is no timeout.

-define(assertRefused(Node, Start),
    ?assertMatch({error, {runtime_mismatch, #{node := Node, fix := _}}}, Start)
).

%% Runs a fun on a node with this runtime. The other node has these folders in its place.
beside(Dirs, Config, Fun) ->
    Cookie = binary_to_list(binary:encode_hex(crypto:strong_rand_bytes(16))),
    Common = [filename:dirname(code:which(?MODULE)), proplists:get_value(roles, Config)],
    Runtime = filename:dirname(code:which(mixed_choice)),
    {New, _} = cluster_SUITE:start_node(Cookie, [Runtime | Common]),
    {Other, Node} = cluster_SUITE:start_node(Cookie, Dirs ++ Common),
    try
        peer:call(New, erlang, apply, [Fun, [Node]], 60000)
    after
        lists:foreach(fun cluster_SUITE:stop_node/1, [New, Other])
    end.

beside_old(Config, Fun) -> beside([proplists:get_value(old, Config)], Config, Fun).

%% Starts a session on a node, in which B is played as given.
start(Node, B) ->
    Roles = #{a => {hello_a, []}, b => B},
    erpc:call(Node, mixed_choice, start, [hello, Roles, #{timeout => infinity}]).

open(B, Options) ->
    Host = mixed_choice_host:new(),
    mixed_choice_host:open(hello, a, #{b => B}, Options#{timeout => infinity}, Host).

start_b(Node) ->
    {ok, Pid} = erpc:call(Node, mixed_choice, start_role, [hello, b, {hello_b, []}]),
    Pid.

b_on(Node) -> {hello_b, [], #{node => Node}}.

old_node_cannot_be_given_a_role(Config) ->
    beside_old(Config, fun(Old) ->
        ?assertRefused(Old, start(node(), b_on(Old))),
        ?assertRefused(Old, open(b_on(Old), #{}))
    end).

old_session_cannot_place_a_role(Config) ->
    beside_old(Config, fun(Old) ->
        New = node(),
        ?assertRefused(New, start(Old, b_on(New)))
    end).

old_role_is_refused_and_stays_free(Config) ->
    beside_old(Config, fun(Old) ->
        B = start_b(Old),
        ?assertRefused(Old, start(node(), B)),
        ?assertRefused(Old, open(B, #{})),
        ?assertMatch({ok, _}, start(Old, B))
    end).

new_role_refuses_and_stays_free(Config) ->
    beside_old(Config, fun(Old) ->
        {New, B} = {node(), start_b(node())},
        ?assertRefused(New, start(Old, B)),
        ?assertMatch({ok, _}, start(New, B))
    end).

new_server_refuses(Config) ->
    beside_old(Config, fun(Old) ->
        New = node(),
        Server = spawn_link(fun() ->
            exit(mixed_choice_host:recv(mixed_choice_host:new(#{serve => [{hello, b}]}), infinity))
        end),
        ?assertRefused(New, start(Old, Server))
    end).

client_that_does_not_wait_is_told(Config) ->
    beside_old(Config, fun(Old) ->
        {ok, Session, Host} = open(start_b(Old), #{wait => false}),
        ?assertMatch(
            {{ended, Session, {error, {role_failed, b, _}}}, _}, mixed_choice_host:recv(Host, 30000)
        )
    end).

node_without_the_runtime(Config) ->
    beside([], Config, fun(Bare) -> ?assertRefused(Bare, start(node(), b_on(Bare))) end).
