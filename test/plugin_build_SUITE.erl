%% The compile hook, in the kinds of project that people have.
-module(plugin_build_SUITE).

-compile([export_all, nowarn_export_all]).

-include("expect.hrl").
-include_lib("kernel/include/file.hrl").

-define(EBIN, "_build/default/lib/app/ebin/").

suite() ->
    [{timetrap, {minutes, 10}}].

all() ->
    [{group, projects}].

groups() ->
    [
        {projects, [parallel], [
            outputs_follow_the_protocol,
            an_edit_in_the_same_second_is_compiled,
            an_edit_to_an_import_regenerates,
            callbacks_stay_where_the_user_puts_them,
            some_roles_get_no_callback_module,
            clean_removes_only_outputs,
            options_move_the_outputs,
            a_missing_runtime_is_pointed_out,
            umbrella_with_one_hook,
            umbrella_with_a_hook_in_one_application,
            a_module_of_a_future_otp_is_refused,
            library_as_a_dependency,
            library_that_ships_its_role_modules,
            paths_with_spaces_and_accents,
            the_shell_compiles_again_and_again
        ]}
    ].

outputs_follow_the_protocol(Config) ->
    Dir = project:new([{"src/deep/ping.scr", protocols:ping()}, {"src/.#ping.scr", "?"}], Config),
    project:ok(Dir, "compile"),
    Roles = ["src/generated/gen_ping_a.erl", "src/generated/gen_ping_b.erl"],
    Callbacks = ["src/ping_a.erl", "src/ping_b.erl"],
    ?assertEqual(Roles ++ Callbacks, project:list(Dir, "src/**/*.erl")),
    ?assertEqual(<<"played">>, project:eval(Dir, project:play(ping, [a, b]))),

    %% A deleted output comes back, and the other is not touched.
    Untouched = [stamp(Dir, File) || File <- [lists:last(Roles), ?EBIN "gen_ping_b.beam"]],
    project:delete(Dir, hd(Roles)),
    ?assertLacks("gen_ping_b", project:ok(Dir, "compile")),
    ?assertEqual(Roles ++ Callbacks, project:list(Dir, "src/**/*.erl")),
    ?assertEqual(Untouched, [stamp(Dir, F) || F <- [lists:last(Roles), ?EBIN "gen_ping_b.beam"]]),

    %% An error stops the build, and leaves the outputs.
    project:write(Dir, "src/deep/ping.scr", protocols:ping("Ping", "po ng")),
    ?assertHas("src/deep/ping.scr:3:", project:fails(Dir, "compile")),
    ?assertEqual(Roles ++ Callbacks, project:list(Dir, "src/**/*.erl")),

    %% A deleted source takes its outputs along, under every profile.
    project:write(Dir, "_build/test/lib/app/ebin/gen_ping_a.beam", ""),
    project:delete(Dir, "src/deep/ping.scr"),
    project:write(Dir, "rebar.config", project:config([{erl_opts, []}])),
    ?assertHas("src/ping_a.erl plays a role that no protocol has", project:ok(Dir, "compile")),
    ?assertEqual(Callbacks, project:list(Dir, "src/**/*.erl")),
    ?assertEqual([], project:list(Dir, "_build/*/lib/app/ebin/gen_*")),
    ?assertLacks("gen_ping_a", project:read(Dir, ?EBIN "app.app")).

an_edit_in_the_same_second_is_compiled(Config) ->
    Dir = project:new([{"src/p.scr", protocols:ping()}], Config),
    project:ok(Dir, "compile"),
    [_ | _] = project:date(Dir, ?EBIN "*.beam", 2099),
    project:write(Dir, "src/p.scr", protocols:ping("Ping", "echo")),
    [project:delete(Dir, Callback) || Callback <- ["src/ping_a.erl", "src/ping_b.erl"]],
    project:ok(Dir, "compile"),
    ?assertHas("send_echo", project:eval(Dir, "gen_ping_b:module_info(exports)")),
    ?assertHas("send_echo", project:eval(Dir, "ping_b:module_info(exports)")).

an_edit_to_an_import_regenerates(Config) ->
    Files = [{"src/Top.scr", protocols:importer("Top")}, parts("shared", "pong")],
    Options = [{erl_opts, []}, {mixed_choice, [{import_path, ["shared"]}]}],
    Dir = project:new(Files, Options, Config),
    project:ok(Dir, "compile"),
    Callback = project:read(Dir, "src/ping_a.erl"),
    project:create(Dir, [parts("shared", "echo")]),
    Text = project:ok(Dir, "compile"),
    ?assertHas("send_echo", project:eval(Dir, "gen_ping_b:module_info(exports)")),
    ?assertHas("warning: src/ping_a.erl", Text),
    ?assertHas("await_echo(cast, {b, echo}", Text),
    ?assertEqual(Callback, project:read(Dir, "src/ping_a.erl")).

callbacks_stay_where_the_user_puts_them(Config) ->
    Dir = project:new([{"src/p.scr", protocols:timeout()}], Config),
    project:ok(Dir, "mixed_choice gen"),
    project:move(Dir, "src/timeout_a.erl", "src/roles/timeout_a.erl"),
    project:move(Dir, "src/timeout_b.erl", "test/timeout_b.erl"),
    Text = project:read(Dir, "src/timeout_c.erl"),
    project:write(Dir, "src/third.erl", string:replace(Text, "(timeout_c)", "(third)")),
    project:delete(Dir, "src/timeout_c.erl"),
    ?assertLacks("warning", project:ok(Dir, "compile")),
    ?assertEqual(["src/third.erl"], project:list(Dir, "src/*.erl")),

    ?assertHas("role b needs a module called timeout_b", project:fails(Dir, "mixed_choice run")),
    project:move(Dir, "test/timeout_b.erl", "src/timeout_b.erl"),
    ?assertHas(" -> C : ", project:ok(Dir, "mixed_choice run")).

some_roles_get_no_callback_module(Config) ->
    Dir = project:new([{"src/p.scr", protocols:timeout()}], Config),
    Without = fun(Roles) ->
        Options = {mixed_choice, [{no_callbacks, Roles}]},
        project:write(Dir, "rebar.config", project:config([Options]))
    end,
    Without([{timeout, 'A'}, {time_out, b}]),
    Refusal = project:fails(Dir, "compile"),
    ?assertHas("names {timeout, 'A'}, which is no role. It may name: [{timeout, a}, ", Refusal),
    ?assertHas("names {time_out, b}, which is no role", Refusal),
    ?assertEqual([], project:list(Dir, "src/**/*.erl")),

    %% The process that plays such a role may well have the usual name.
    project:write(Dir, "src/timeout_b.erl", "-module(timeout_b).\n"),
    Without([{timeout, a}]),
    ?assertHas("add {timeout, b} to the option no_callbacks", project:ok(Dir, "compile")),
    Without([{timeout, a}, {timeout, b}]),
    ?assertLacks("warning", project:ok(Dir, "compile")),
    ?assertEqual(["src/timeout_b.erl", "src/timeout_c.erl"], project:list(Dir, "src/*.erl")),
    ?assertMatch([_, _, _], project:list(Dir, "src/generated/*.erl")),

    ?assertHas("B -> C : ", project:ok(Dir, "mixed_choice run")),
    Without([{timeout, a}, {timeout, b}, {timeout, c}]),
    project:delete(Dir, "src/timeout_c.erl"),
    ?assertHas("no role of timeout has a callback module", project:fails(Dir, "mixed_choice run")).

clean_removes_only_outputs(Config) ->
    Hooks = [{pre, [{compile, {mixed_choice, gen}}, {clean, {mixed_choice, clean}}]}],
    Dir = project:new([{"src/p.scr", protocols:ping()}], [{provider_hooks, Hooks}], Config),
    project:ok(Dir, "compile"),
    project:ok(Dir, "clean"),
    Sources = ["src/app.app.src", "src/p.scr", "src/ping_a.erl", "src/ping_b.erl"],
    ?assertEqual(Sources, project:list(Dir, "src/**")),

    project:write(Dir, "src/generated/gen_mine.erl", "-module(gen_mine).\n"),
    project:ok(Dir, "compile"),
    project:write(Dir, "src/p.scr", "no longer a protocol"),
    project:ok(Dir, "mixed_choice clean"),
    ?assertEqual(["src/generated/gen_mine.erl"], project:list(Dir, "src/generated/*")),
    ?assertEqual([?EBIN "gen_mine.beam"], project:list(Dir, ?EBIN "gen_*")).

options_move_the_outputs(Config) ->
    Dirs = {src_dirs, ["protocols", "src"]},
    Dir = project:new([{"protocols/p.scr", protocols:ping()}], [Dirs, callbacks(none)], Config),
    project:ok(Dir, "mixed_choice gen"),
    ?assertEqual(["src/generated/gen_ping_a.erl"], project:list(Dir, "{src,protocols}/**/*_a.erl")),
    Options = [{role_dir, "protocols/out"}, {callback_dir, "src/roles"}],
    project:write(Dir, "rebar.config", project:config([Dirs, {mixed_choice, Options}])),
    project:ok(Dir, "compile"),
    ?assertEqual(
        ["protocols/out/gen_ping_a.erl", "src/roles/ping_a.erl"],
        project:list(Dir, "{src,protocols}/**/*_a.erl")
    ),
    ?assertEqual(<<"played">>, project:eval(Dir, project:play(ping, [a, b]))).

umbrella_with_one_hook(Config) ->
    Dir = project:create(harness:scratch(Config), [
        {"rebar.config", project:config([])},
        {"apps/one/rebar.config", project:terms([{mixed_choice, [{import_path, [{app, two}]}]}])},
        {"apps/one/src/Top.scr", protocols:importer("Top")},
        parts("apps/two/src", "pong"),
        {"apps/two/src/timeout.scr", protocols:timeout()}
        | applications([one, two, plain])
    ]),
    project:ok(Dir, "compile"),
    ?assertEqual(
        ["apps/one/src/generated/gen_ping_a.erl", "apps/two/src/generated/gen_timeout_a.erl"],
        project:list(Dir, "apps/**/gen_*_a.erl")
    ),
    ?assertHas("B -> A : pong", project:ok(Dir, "mixed_choice run --protocol ping")),

    project:write(Dir, "apps/plain/src/again.scr", protocols:ping()),
    ?assertHas("error[name]", project:fails(Dir, "compile")),

    %% A protocol moves to another application, and its callback modules stay behind.
    project:delete(Dir, "apps/one/src/Top.scr"),
    project:ok(Dir, "mixed_choice gen"),
    ?assertEqual(
        ["apps/one/src/ping_a.erl", "apps/plain/src/generated/gen_ping_a.erl"],
        project:list(Dir, "apps/**/*ping_a.erl")
    ).

umbrella_with_a_hook_in_one_application(Config) ->
    Hook = {provider_hooks, [{pre, [{compile, {mixed_choice, gen}}]}]},
    %% Both applications inherit these, though only one has Timeout.
    Options = {mixed_choice, [{callback_dir, "src/roles"}, {no_callbacks, [{timeout, a}]}]},
    Dir = project:create(harness:scratch(Config), [
        {"rebar.config", project:config([{provider_hooks, []}, Options])},
        {"apps/one/rebar.config", project:terms([Hook])},
        {"apps/one/src/p.scr", protocols:ping()},
        {"apps/two/src/p.scr", protocols:timeout()}
        | applications([one, two])
    ]),
    project:ok(Dir, "compile"),
    ?assertEqual(
        ["apps/one/src/generated/gen_ping_a.erl", "apps/one/src/roles/ping_a.erl"],
        project:list(Dir, "apps/**/*_a.erl")
    ),
    ?assertEqual(<<"played">>, project:eval(Dir, project:play(ping, [a, b]))),
    ?assertHas("Run `rebar3 mixed_choice gen`", project:fails(Dir, "mixed_choice run -p timeout")),

    %% Each hook sees one application, and the two must still not share a module's name.
    project:create(Dir, [
        {"apps/two/rebar.config", project:terms([Hook])}, {"apps/two/src/p.scr", protocols:ping()}
    ]),
    ?assertHas("clash with apps/one/src/generated/gen_ping_a.erl", project:fails(Dir, "compile")).

%% This OTP, with one more application in its `lib'. That counts once OTP lists it as its own.
a_module_of_a_future_otp_is_refused(Config) ->
    Root = harness:scratch(Config),
    project:write(Root, "lib/future-1.0/ebin/ping_b.beam", ""),
    [
        ok = file:make_symlink(filename:join(code:root_dir(), Name), filename:join(Root, Name))
     || Name <- ["bin" | filelib:wildcard("lib/*", code:root_dir())]
    ],
    Erl = project:write(Root, "erl", [
        "#!/bin/sh\nexport ROOTDIR=\"${0%/*}\" EMU=beam PROGNAME=erl\n",
        "exec \"$BINDIR/erlexec\" \"$@\"\n"
    ]),
    ok = file:change_mode(Erl, 8#755),
    Listing = ["releases/", erlang:system_info(otp_release), "/installed_application_versions"],
    Gen = fun(Applications) ->
        project:write(Root, lists:append(Listing), Applications),
        Dir = project:new([{"src/p.scr", protocols:ping()}], Config),
        Env = [{"ESCRIPT_EMULATOR", Erl}],
        {Status, _, Errors} = project:rebar3(Dir, ["mixed_choice", "gen"], Env),
        {Status, Errors, project:list(Dir, "src/*.erl")}
    end,
    ?assertMatch({0, _, [_, _]}, Gen("other-1.0\n")),
    {1, Refusal, []} = Gen("other-1.0\nfuture-1.0\n"),
    [?assertHas(Part, Refusal) || Part <- ["`ping_b`", "clash with a module of Erlang/OTP"]].

%% `rebar3 new' writes an empty `deps', which hides the one that is pasted below it.
a_missing_runtime_is_pointed_out(Config) ->
    Dir = project:new([{"src/p.scr", protocols:ping()}], Config),
    Right = project:read(Dir, "rebar.config"),
    project:write(Dir, "rebar.config", ["{deps, []}.\n", Right]),
    ?assertHas("add mixed_choice to deps", project:ok(Dir, "compile")),
    project:write(Dir, "rebar.config", Right),
    [?assertLacks("to deps", project:ok(Dir, Task)) || Task <- ["mixed_choice gen", "compile"]].

%% The library plays B, and leaves A to a project that knows nothing of the plugin.
library_as_a_dependency(Config) ->
    Files = [{"src/Top.scr", protocols:importer("Top")}, parts("src", "pong")],
    Library = project:new(Files, Config),
    project:ok(Library, "mixed_choice gen"),
    Dir = harness:scratch(Config),
    project:write(Dir, "src/ping_a.erl", project:read(Library, "src/ping_a.erl")),
    project:write(Library, ".gitignore", "/_build/\n/src/generated/\n/src/ping_a.erl\n"),
    Source = project:commit(Library, filename:join(harness:scratch(Config), "app.git")),
    Terms = [project:from_source(), {deps, [{app, Source}]}],
    project:create(Dir, [
        {"rebar.config", project:terms(Terms)}, {"src/user.app.src", project:app_src(user, [app])}
    ]),
    ?assertLacks("to deps", project:ok(Dir, "compile")),
    ?assertEqual(<<"played">>, project:eval(Dir, project:play(ping, [a, b]))),
    ?assertEqual([?EBIN "ping_b.beam"], project:list(Dir, ?EBIN "ping_*")),

    %% Then the project takes up the plugin, and imports from the library.
    project:create(Dir, [
        {"rebar.config", project:config([{mixed_choice, [{import_path, [{app, app}]}]} | Terms])},
        {"src/Own.scr", string:replace(protocols:importer("Own"), "Ping", "Mine")}
    ]),
    ?assertHas("src/Own.scr: ok (Mine)", project:ok(Dir, "mixed_choice check")),
    ?assertHas("B -> A : pong", project:ok(Dir, "mixed_choice run")).

%% The library follows the manual, and its user has only the runtime.
library_that_ships_its_role_modules(Config) ->
    Page = harness:read(harness:path("docs/plugin.md")),
    {match, [Entries]} = re:run(Page, "```erlang\n({project_plugins[^`]*)", [{capture, [1], list}]),
    Stage = harness:path("_build/stage"),
    Runtime = project:terms([{checkouts_dir, Stage}, {deps, [mixed_choice]}]),
    Library = project:create(harness:scratch(Config), [
        {"rebar.config", [Entries, Runtime]},
        {"src/app.app.src", project:app_src(app)},
        {"src/p.scr", protocols:ping()},
        {".gitignore", "/_build/\n"}
    ]),
    project:ok(Library, "eunit"),
    Source = project:commit(Library, filename:join(harness:scratch(Config), "app.git")),
    Dir = project:create(harness:scratch(Config), [
        {"rebar.config", project:terms([{deps, [{app, Source}]}])},
        {"src/user.app.src", project:app_src(user, [app])}
    ]),
    ok = file:make_dir(Dir ++ "/_checkouts"),
    ok = file:make_symlink(Stage ++ "/mixed_choice", Dir ++ "/_checkouts/mixed_choice"),
    ?assertLacks("rebar3_mixed_choice", project:ok(Dir, "compile")),
    ?assertEqual(<<"played">>, project:eval(Dir, project:play(ping, [a, b]))).

paths_with_spaces_and_accents(Config) ->
    Dir = filename:join(harness:scratch(Config), <<"mon projet d'été"/utf8>>),
    project:create(Dir, [
        {"rebar.config", project:config([{mixed_choice, [{import_path, ["déjà vu"]}]}])},
        {"src/app.app.src", project:app_src(app)},
        {<<"src/ça va/日本.scr"/utf8>>, protocols:importer("Top")},
        {<<"déjà vu/lib/Parts.scr"/utf8>>, protocols:imported("pong")}
    ]),
    ?assertHas("B -> A : pong", project:ok(Dir, "mixed_choice run")),
    project:write(Dir, <<"src/ça va/日本.scr"/utf8>>, [protocols:importer("Top"), "“"]),
    [
        begin
            {1, _, Errors} = project:rebar3(Dir, ["mixed_choice", "check"], [{"LC_ALL", Locale}]),
            ?assertHas("src/ça va/日本.scr:4:1", Errors)
        end
     || Locale <- ["C.UTF-8", "C"]
    ].

%% Each r3:do/1 reloads modules, the compiler NIF's among them.
the_shell_compiles_again_and_again(Config) ->
    Dir = project:new([{"src/p.scr", protocols:ping()}], Config),
    Save = fun(Name) ->
        Text = lists:flatten(protocols:ping(Name)),
        io_lib:format("ok = file:write_file(\"src/~s.scr\", ~0p), r3:do(compile), ", [Name, Text])
    end,
    Plays = [project:play(Name, [a, b]) || Name <- [ping, one, two, three]],
    Typed = [hd(Plays), ", ", [Save(Name) || Name <- ["One", "Two", "Three"]]],
    Text = project:shell(Dir, [Typed, "[", lists:join(", ", Plays), "]"]),
    ?assertHas("[played,played,played,played]", Text).

callbacks(Dir) ->
    {mixed_choice, [{callback_dir, Dir}]}.

parts(Root, Reply) ->
    {Root ++ "/lib/Parts.scr", protocols:imported(Reply)}.

applications(Names) ->
    [{lists:concat(["apps/", N, "/src/", N, ".app.src"]), project:app_src(N)} || N <- Names].

stamp(Dir, Name) ->
    {ok, #file_info{inode = Inode, mtime = Time}} = file:read_file_info(filename:join(Dir, Name)),
    {Inode, Time}.
