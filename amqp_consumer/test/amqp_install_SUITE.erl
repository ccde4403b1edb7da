%% The rebar3 project and the release of docs/amqp.md, from that page's own snippets.
-module(amqp_install_SUITE).

-export([suite/0, all/0, init_per_suite/1, end_per_suite/1]).
-export([replaces_whatever_the_path/1, refuses_to_start_too_late/1, boots_in_a_release/1]).

-include_lib("stdlib/include/assert.hrl").

suite() -> [{timetrap, {minutes, 5}}].

all() -> [replaces_whatever_the_path, refuses_to_start_too_late, boots_in_a_release].

%% RabbitMQ's client, the runtime and the plugin are checkouts, so there is no fetch and no cargo.
init_per_suite(Config) ->
    Tree = harness:scratch(Config),
    Files = ["amqp_consumer/" ++ Name || Name <- ["rebar.config", "src"]],
    copy(Files, Tree ++ "/amqp_consumer"),
    project:write(Tree, ".gitignore", "generated/\n"),
    {git, Url, _} = project:commit(Tree, harness:scratch(Config)),
    [Dependency, Exclusion] = snippets(Url),
    Terms = [
        {checkouts_dir, "_checkouts"},
        {deps, [amqp_client, mixed_choice, Dependency]},
        {relx, [{release, {app, "1"}, [app]}, {mode, prod}, {include_erts, false}, Exclusion]}
    ],
    Dir = project:create(harness:scratch(Config), [
        {"rebar.config", project:config(Terms)},
        {"src/app.app.src", project:app_src(app, [amqp_consumer])},
        {"src/app.erl", app()}
    ]),
    copy(["_build/stage/mixed_choice", "_build/stage/rebar3_mixed_choice"], Dir ++ "/_checkouts"),
    [
        {0, _, _} = harness:run("cp", ["-R", code:lib_dir(App), Checkout], Dir)
     || App <- client(), Checkout <- [lists:concat(["_checkouts/", App])]
    ],
    Needs = project:terms([{deps, tl(client())}]),
    project:write(Dir, "_checkouts/amqp_client/rebar.config", Needs),
    project:ok(Dir, "release"),
    [{project, Dir} | Config].

end_per_suite(_) ->
    ok.

copy(Paths, To) ->
    ok = filelib:ensure_path(To),
    {0, _, _} = harness:run("cp", ["-Rp" | Paths] ++ [To], harness:path(".")).

%% amqp_client, and what it needs beyond OTP.
client() ->
    client([amqp_client]).

client([]) ->
    [];
client([App | Apps]) ->
    _ = application:load(App),
    {ok, Needs} = application:get_key(App, applications),
    Own = [Need || Need <- Needs, not lists:prefix(code:lib_dir(), code:lib_dir(Need))],
    [App | client(Apps ++ Own)].

snippets(Url) ->
    Manual = harness:read(harness:path("docs/amqp.md")),
    {match, Blocks} = re:run(Manual, "```erlang\n(.*?)```", [global, dotall, {capture, [1], list}]),
    [
        begin
            Text = lists:flatten([string:replace(Block, "URL", Url), "."]),
            {ok, Tokens, _} = erl_scan:string(Text),
            {ok, Term} = erl_parse:parse_term(Tokens),
            Term
        end
     || [Block] <- Blocks
    ].

%% It cancels a subscription that the server has cancelled, which kills the stock consumer.
app() ->
    "-module(app).
    -export([main/0]).
    -include_lib(\"amqp_client/include/amqp_client.hrl\").
    main() ->
        Port = list_to_integer(os:getenv(\"AMQP_PORT\")),
        Params = #amqp_params_network{host = \"127.0.0.1\", port = Port},
        {ok, Connection} = amqp_connection:start(Params),
        {ok, Channel} = amqp_connection:open_channel(Connection),
        #'queue.declare_ok'{queue = Queue} = amqp_channel:call(Channel, #'queue.declare'{}),
        amqp_channel:call(Channel, #'basic.consume'{queue = Queue, consumer_tag = <<\"t\">>}),
        amqp_channel:call(Channel, #'queue.delete'{queue = Queue}),
        receive #'basic.cancel'{} = Cancel -> ok end,
        amqp_channel:call(Channel, Cancel#'basic.cancel'{nowait = false}),
        receive #'basic.cancel_ok'{} -> survived after 10000 -> lost end.
    ".

%% An expression that first puts the stock modules at the front of the path.
eval(Expression, Config) ->
    First =
        "logger:set_primary_config(level, none), code:add_patha(code:lib_dir(amqp_client, ebin)), "
        "code:add_pathz(\"_build/default/lib/amqp_consumer/amqp_consumer/ebin\"), ",
    project:eval(proplists:get_value(project, Config), First ++ Expression).

replaces_whatever_the_path(Config) ->
    Run = "{ok, _} = application:ensure_all_started(app), app:main()",
    ?assertEqual(<<"survived">>, eval(Run, Config)).

refuses_to_start_too_late(Config) ->
    Start = "code:ensure_loaded(amqp_gen_consumer), application:ensure_all_started(app)",
    Refusal = eval(Start, Config),
    ?assertMatch(<<"{error,{amqp_consumer,{{stock_consumer_loaded,", _/binary>>, Refusal).

boots_in_a_release(Config) ->
    Root = filename:join(proplists:get_value(project, Config), "_build/default/rel/app"),
    Boot = ["-noshell", "-mode", "embedded", "-boot", "releases/1/start"],
    Otp = code:lib_dir(),
    Libs = ["-boot_var", "ERTS_LIB_DIR", Otp, "-boot_var", "SYSTEM_LIB_DIR", Otp],
    %% The release's own applications write to both outputs.
    Main = ["-eval", "ok = file:write_file(\"verdict\", atom_to_list(app:main())), halt()."],
    Env = [{"ERL_LIBS", false}, {"ROOTDIR", Root}, {"BINDIR", os:getenv("BINDIR")}],
    Erlexec = filename:join(os:getenv("BINDIR"), "erlexec"),
    ?assertMatch({0, _, _}, harness:run(Erlexec, Boot ++ Libs ++ Main, Root, Env)),
    ?assertEqual(<<"survived">>, project:read(Root, "verdict")).
