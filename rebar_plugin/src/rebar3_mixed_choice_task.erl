%% @private What the providers share: declaring a task, calling the compiler, and failing.
-module(rebar3_mixed_choice_task).

-export([declare/4, unless_help/3, call/2, perform/2, update/2]).
-export([print/2, fail/2, format_error/1]).

%% @doc Adds a provider to the `mixed_choice' namespace.
-spec declare(atom(), module(), [{atom(), term()}], rebar_state:t()) -> {ok, rebar_state:t()}.
declare(Name, Module, Details, State) ->
    Common = [{namespace, mixed_choice}, {name, Name}, {module, Module}, {bare, true}],
    Defaults = [{deps, [{default, app_discovery}]}, {opts, []}],
    Provider = providers:create(Common ++ Details ++ Defaults),
    {ok, rebar_state:add_provider(State, Provider)}.

%% @doc rebar3 accepts `--help' after any task, and would run the task all the same.
-spec unless_help(atom(), fun((State) -> {ok, State}), State) -> {ok, State} when
    State :: rebar_state:t().
unless_help(Name, Work, State) ->
    case rebar3_mixed_choice_args:wants_help(State) of
        true ->
            Providers = rebar_state:providers(State),
            _ = providers:help(providers:get_provider({mixed_choice, Name}, Providers)),
            {ok, State};
        false ->
            Work(State)
    end.

%% @doc Runs a task on the applications in hand, and prints what it has to say.
-spec perform(rebar3_mixed_choice_nif:task(), rebar_state:t()) -> {ok, rebar_state:t()}.
perform(Task, State) ->
    _ = call(Task, rebar3_mixed_choice_config:apps(State)),
    {ok, State}.

%% @doc Runs a task that writes or removes modules. Their beams go too: rebar3 compares times to
%% the second, and would miss a module that changed in the second in which it was compiled.
-spec update(rebar3_mixed_choice_nif:task(), rebar_state:t()) -> {ok, rebar_state:t()}.
update(Task, State) ->
    Answer = execute(Task, rebar3_mixed_choice_config:apps(State)),
    #{output := Output, changed := Changed} = Answer,
    _ = [
        file:delete(filename:join(Ebin, <<Module/binary, ".beam">>))
     || AppInfo <- rebar3_mixed_choice_config:app_infos(State),
        Ebin <- ebin_dirs(AppInfo),
        Module <- Changed
    ],
    %% Progress goes to rebar3's log, where QUIET=1 silences it.
    Lines = binary:split(Output, <<"\n">>, [global, trim_all]),
    lists:foreach(fun(Line) -> rebar_api:info("~ts", [string:titlecase(Line)]) end, Lines),
    _ = conclude(Answer),
    {ok, State}.

%% An application's ebin folders under every profile: _build/PROFILE/lib/APP/ebin.
-spec ebin_dirs(rebar_app_info:t()) -> [file:filename()].
ebin_dirs(AppInfo) ->
    Ebin = rebar_app_info:ebin_dir(AppInfo),
    case lists:reverse(filename:split(Ebin)) of
        ["ebin", App, "lib", _Profile | Above] when Above =/= [] ->
            Build = filename:join(lists:reverse(Above)),
            Profiles = filelib:wildcard("*", Build),
            [filename:join([Build, Profile, "lib", App, "ebin"]) || Profile <- Profiles];
        _ ->
            [Ebin]
    end.

%% @doc Runs a task, prints what it has to say, and fails the build unless all was well.
-spec call(rebar3_mixed_choice_nif:task(), [rebar3_mixed_choice_nif:app()]) ->
    rebar3_mixed_choice_nif:answer().
call(Task, Apps) ->
    #{output := Output} = Answer = execute(Task, Apps),
    print(standard_io, Output),
    conclude(Answer).

-spec execute(rebar3_mixed_choice_nif:task(), [rebar3_mixed_choice_nif:app()]) ->
    rebar3_mixed_choice_nif:answer().
execute(Task, Apps) ->
    case rebar3_mixed_choice_nif:load() of
        ok -> ok;
        {error, Cause} -> fail("cannot load the compiler NIF: ~ts", [Cause])
    end,
    #{errors := Errors} = Answer = rebar3_mixed_choice_nif:execute(Task, Apps),
    print(standard_error, Errors),
    Answer.

-spec conclude(rebar3_mixed_choice_nif:answer()) -> rebar3_mixed_choice_nif:answer().
conclude(#{ok := true} = Answer) -> Answer;
conclude(#{ok := false}) -> fail("stopped by the errors above", []).

%% @doc Prints UTF-8 as it is, whichever encoding rebar3 has left the device in.
-spec print(standard_io | standard_error, unicode:chardata()) -> ok.
print(Device, Text) ->
    Bytes = unicode:characters_to_binary(Text),
    case proplists:get_value(encoding, io:getopts(Device)) of
        latin1 -> ok = file:write(Device, Bytes);
        _ -> io:put_chars(Device, Bytes)
    end.

%% @doc Ends the task, in the way that rebar3 also understands inside a hook.
-spec fail(io:format(), [term()]) -> no_return().
fail(Format, Args) ->
    throw({error, {?MODULE, io_lib:format(Format, Args)}}).

-spec format_error(unicode:chardata()) -> unicode:chardata().
format_error(Text) ->
    ["mixed_choice: ", Text].
