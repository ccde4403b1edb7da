%% The recipes of docs/upgrades.md, on sessions that are running. The .appup files and the list of
%% old sessions are read from that page.
-module(upgrade_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

all() ->
    [
        release_upgrade_with_a_changed_protocol,
        session_changes_the_roles_of_one_module,
        suspended_session_can_be_stopped
    ].

init_per_suite(Config) ->
    harness:load(data("counter.scr", Config), Config),
    Config.

end_per_suite(_) ->
    ok.

data(Name, Config) -> filename:join(proplists:get_value(data_dir, Config), Name).

%%% A release upgrade

release_upgrade_with_a_changed_protocol(Config) ->
    Root = harness:scratch(Config),
    Lib = filename:join(Root, "lib"),
    ok = file:make_dir(Lib),
    Runtime = filename:join(Lib, "mixed_choice-" ++ version(mixed_choice)),
    ok = file:make_symlink(code:lib_dir(mixed_choice), Runtime),
    Protocols = [{"1", ["counter"]}, {"2", ["counter", "counter_v2"]}, {"3", ["counter_v2"]}],
    [build(Root, Vsn, Names, Config) || {Vsn, Names} <- Protocols],
    {Otp, First} = {code:root_dir(), release(Root, "1")},
    Releases = filename:join(Root, "releases"),
    ok = release_handler:create_RELEASES(Otp, Releases, First ++ ".rel", dirs(Root, "1")),
    Flags = lists:append([
        ["+S", "2", "+sbwt", "none", "-boot", First, "-kernel", "logger_level", "error"],
        ["-pa", filename:dirname(code:which(?MODULE))],
        ["-sasl", "releases_dir", "\"" ++ Releases ++ "\""]
    ]),
    {ok, Peer, _} =
        peer:start_link(#{connection => standard_io, wait_boot => 60000, args => Flags}),
    Left = from_the_page("[Pid ||"),
    peer:call(Peer, ?MODULE, upgrade_twice, [Root, Left], 120000),
    peer:stop(Peer).

%% Runs in the release. The clients never pause, so the upgrade finds messages on their way.
upgrade_twice(Root, Left) ->
    Server = shop:start_server(),
    [Apart | Own] = Old = [shop:open(Server), shop:open(), shop:open()],
    lists:foreach(fun goes_on/1, Old),
    install(Root, "2"),
    lists:foreach(fun goes_on/1, Old),
    IsNew = fun() ->
        {ok, #{client := _, server := _}} = mixed_choice:await(shop:open(), 60000)
    end,
    IsNew(),
    ?assertEqual(lists:sort([Server | Own]), lists:sort(eval(Left))),
    [gen_statem:cast(map_get(server, mixed_choice:roles(Session)), close) || Session <- Old],
    [
        ?assertMatch({ok, #{client := N, server := #{total := N}}}, mixed_choice:await(S, 60000))
     || S <- [Apart | Own]
    ],
    drained(Left),
    install(Root, "3"),
    ?assertEqual(non_existing, code:which(gen_counter_server)),
    IsNew().

%% Waits until the session has played more rounds.
goes_on(Session) ->
    #{client := Client} = mixed_choice:roles(Session),
    Rounds = fun() -> map_get(received, mixed_choice:info(Client)) end,
    Before = Rounds(),
    Wait = fun Wait() -> Rounds() > Before + 10 orelse Wait() end,
    Wait().

drained(Left) ->
    eval(Left) =:= [] orelse drained(Left).

install(Root, Vsn) ->
    {ok, Vsn} = release_handler:set_unpacked(release(Root, Vsn) ++ ".rel", dirs(Root, Vsn)),
    {ok, _, []} = release_handler:install_release(Vsn).

dirs(Root, Vsn) ->
    Lib = filename:join(Root, "lib"),
    [{shop, Vsn, Lib}, {mixed_choice, version(mixed_choice), Lib}].

release(Root, Vsn) -> filename:join([Root, "releases", Vsn, "start"]).

version(App) ->
    _ = application:load(App),
    {ok, Vsn} = application:get_key(App, vsn),
    Vsn.

%% Writes one version of the application, and its release.
build(Root, Vsn, Protocols, Config) ->
    Ebin = filename:join([Root, "lib", "shop-" ++ Vsn, "ebin"]),
    ok = filelib:ensure_path(Ebin),
    Generate = fun(Name) ->
        harness:generate(data(Name ++ ".scr", Config), harness:scratch(Config))
    end,
    %% A callback module that is not among the suite's files stays as it was generated.
    Sources = [
        hd(filelib:wildcard(data(filename:basename(File), Config)) ++ [File])
     || File <- lists:flatmap(Generate, Protocols) ++ ["shop.erl"]
    ],
    Compile = fun(File) ->
        {ok, Module} = compile:file(File, [{outdir, Ebin} | [{d, 'FIRST_RELEASE'} || Vsn =:= "1"]]),
        Module
    end,
    Keys = [
        {description, "A test"},
        {vsn, Vsn},
        {modules, lists:map(Compile, Sources)},
        {registered, [shop]},
        {applications, [kernel, stdlib, mixed_choice]},
        {mod, {shop, []}}
    ],
    harness:write(filename:join(Ebin, "shop.app"), project:terms([{application, shop, Keys}])),
    Apps = [{App, version(App)} || App <- [kernel, stdlib, sasl, mixed_choice]] ++ [{shop, Vsn}],
    Release = {release, {"shop", Vsn}, {erts, erlang:system_info(version)}, Apps},
    harness:write(release(Root, Vsn) ++ ".rel", project:terms([Release])),
    Options = [silent, {path, [filename:join(Root, "lib/*/ebin")]}],
    {ok, _, _} = systools:make_script(release(Root, Vsn), [local | Options]),
    Vsn =:= "1" orelse relup(Root, Vsn, Ebin, Options).

relup(Root, Vsn, Ebin, Options) ->
    harness:write(filename:join(Ebin, "shop.appup"), from_the_page("{\"" ++ Vsn ++ "\",")),
    Earlier = release(Root, integer_to_list(list_to_integer(Vsn) - 1)),
    Out = {outdir, filename:dirname(release(Root, Vsn))},
    {ok, _, _, []} = systools:make_relup(release(Root, Vsn), [Earlier], [], [Out | Options]).

%% The example that starts with some text.
from_the_page(Start) ->
    Page = harness:read(harness:path("docs/upgrades.md")),
    [_, Rest] = string:split(Page, "```erlang\n" ++ Start),
    Start ++ binary_to_list(hd(string:split(Rest, "```"))).

eval(Text) ->
    {ok, Tokens, _} = erl_scan:string(Text),
    {ok, Expressions} = erl_parse:parse_exprs(Tokens),
    element(2, erl_eval:exprs(Expressions, [])).

%%% By hand

session_changes_the_roles_of_one_module(_) ->
    {Session, #{client := Client, server := Server}} = puppet:session(counter, [client, server]),
    {Module, _, _} = puppet:player(counter, server),
    ok = sys:suspend(Session),
    ?assertEqual([suspended, suspended], [sys_state(Pid) || Pid <- [Client, Server]]),
    ?assertEqual({error, refused}, sys:change_code(Session, Module, "1", refuse)),
    ok = sys:change_code(Session, Module, "1", extra),
    ok = sys:change_code(Session, mixed_choice_session, "1", refuse),
    ok = sys:resume(Session),
    puppet:send(Server, client, closing),
    {ok, Results} = mixed_choice:await(Session, 10000),
    ?assertMatch(#{server := #{upgraded := {"1", await_add, extra}}}, Results),
    ?assertNot(is_map_key(upgraded, map_get(client, Results))).

suspended_session_can_be_stopped(_) ->
    {Session, _} = puppet:session(counter, [client, server], #{shutdown => infinity}),
    ok = sys:suspend(Session),
    ok = mixed_choice:stop(Session),
    puppet:expect(server, [{terminate, {shutdown, session_stopped}, await_add}]),
    ?assertEqual({error, stopped}, mixed_choice:await(Session, 10000)).

sys_state(Pid) ->
    {status, _, _, [_, State | _]} = sys:get_status(Pid),
    State.
