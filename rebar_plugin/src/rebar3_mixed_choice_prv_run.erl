%% @private `rebar3 mixed_choice run'.
-module(rebar3_mixed_choice_prv_run).

-export([init/1, do/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Details = [
        {deps, [{default, compile}]},
        {example, "rebar3 mixed_choice run --protocol Timeout --seed 7"},
        {short_desc, "Run one session with the project's callback modules, and print it."},
        {desc,
            "Compiles the project, runs one session with its callback modules, and prints a line\n"
            "for each event: `A -> B : label` when B takes a message, and `A -x B : label` when B\n"
            "purges one. It fails if a role crashes or hangs.\n"},
        {opts, [
            rebar3_mixed_choice_args:protocol_option(),
            {seed, undefined, "seed", string, "Seeds the run's choices (default: at random)."},
            {steps, undefined, "steps", string, "Stop after this many events (default: 1000)."},
            {format, undefined, "format", string, "text (the default) or mermaid."}
        ]}
    ],
    rebar3_mixed_choice_task:declare(run, ?MODULE, Details, State).

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    rebar3_mixed_choice_task:unless_help(run, fun work/1, State).

-spec work(rebar_state:t()) -> {ok, rebar_state:t()}.
work(State) ->
    Args = rebar3_mixed_choice_args:parse(State),
    Seed = rebar3_mixed_choice_args:integer(seed, 0, rand:uniform(1000000), Args),
    Steps = rebar3_mixed_choice_args:integer(steps, 1, 1000, Args),
    Format = rebar3_mixed_choice_args:format([text, mermaid], Args),
    Task = {players, #{protocol => rebar3_mixed_choice_args:name(protocol, Args)}},
    #{players := [#{protocol := Protocol} | _] = Players} =
        rebar3_mixed_choice_task:call(Task, rebar3_mixed_choice_config:apps(State)),
    Paths = rebar_state:code_paths(State, all_deps),
    Roles = maps:from_list([
        {binary_to_atom(Role), callback(Player, Paths)}
     || #{role := Role} = Player <- Players, not has_stand_in(Player, Paths)
    ]),
    map_size(Roles) > 0 orelse
        rebar3_mixed_choice_task:fail("no role of ~ts has a callback module to run", [Protocol]),
    rebar_api:info("Running ~ts with --seed ~b", [Protocol, Seed]),
    Session = #{protocol => binary_to_atom(Protocol), roles => Roles, seed => Seed, steps => Steps},
    {Result, Lines} = play(Session, Paths),
    show(Format, unicode:characters_to_binary(Lines)),
    case Result of
        ok -> {ok, State};
        {error, Text} -> rebar3_mixed_choice_task:fail("~ts", [Text])
    end.

%% The runtime plays a role that is left out.
-spec has_stand_in(rebar3_mixed_choice_nif:player(), [file:filename()]) -> boolean().
has_stand_in(#{no_callbacks := NoCallbacks, role_module := RoleModule}, Paths) ->
    NoCallbacks andalso implementers(binary_to_atom(RoleModule), Paths) =:= [].

%% The module with the usual name, or else the only one that has the role's behaviour.
-spec callback(rebar3_mixed_choice_nif:player(), [file:filename()]) -> module().
callback(#{role := Role, role_module := RoleModule, callback_module := Usual}, Paths) ->
    case {beams(RoleModule, Paths), beams(Usual, Paths)} of
        {[], _} ->
            rebar3_mixed_choice_task:fail(
                "~ts has not been generated. Run `rebar3 mixed_choice gen`", [RoleModule]
            );
        {_, [_ | _]} ->
            binary_to_atom(Usual);
        {_, []} ->
            case implementers(binary_to_atom(RoleModule), Paths) of
                [Module] ->
                    Module;
                Modules ->
                    rebar3_mixed_choice_task:fail(
                        "role ~ts needs a module called ~ts, or just one with -behaviour(~ts); "
                        "those that have it are ~tw",
                        [Role, Usual, RoleModule, Modules]
                    )
            end
    end.

-spec implementers(module(), [file:filename()]) -> [module()].
implementers(Behaviour, Paths) ->
    lists:usort([
        Module
     || Beam <- beams(<<"*">>, Paths),
        {ok, {Module, [{attributes, Attributes}]}} <- [beam_lib:chunks(Beam, [attributes])],
        {Key, Behaviours} <- Attributes,
        Key =:= behaviour orelse Key =:= behavior,
        lists:member(Behaviour, Behaviours)
    ]).

-spec beams(Pattern :: binary(), [file:filename()]) -> [file:filename()].
beams(Pattern, Paths) ->
    [
        filename:join(Dir, Name)
     || Dir <- Paths, Name <- filelib:wildcard(binary_to_list(Pattern) ++ ".beam", Dir)
    ].

%% The session gets a VM of its own. In rebar3's, it would leave the runtime NIF loaded from this
%% profile, and a later task under another could not load it again.
-spec play(map(), [file:filename()]) -> {ok | {error, unicode:chardata()}, unicode:chardata()}.
play(Session, Paths) ->
    case beams(<<"mixed_choice_run">>, Paths) of
        [] -> rebar3_mixed_choice_task:fail("add mixed_choice to the deps in rebar.config", []);
        _ -> ok
    end,
    Erl = filename:join([code:root_dir(), "bin", "erl"]),
    {ok, Peer, _} = peer:start(#{connection => standard_io, exec => Erl}),
    try
        ok = peer:call(Peer, code, add_pathsa, [Paths]),
        peer:call(Peer, mixed_choice_run, main, [Session], infinity)
    catch
        exit:Reason -> {{error, io_lib:format("the session's VM stopped: ~tp", [Reason])}, ""}
    after
        stop(Peer)
    end.

%% A callback may have halted the VM.
-spec stop(pid()) -> ok.
stop(Peer) ->
    try
        peer:stop(Peer)
    catch
        exit:_ -> ok
    end.

-spec show(text | mermaid, binary()) -> ok.
show(text, Lines) ->
    rebar3_mixed_choice_task:print(standard_io, Lines);
show(mermaid, Lines) ->
    _ = rebar3_mixed_choice_task:call({sequence, Lines}, []),
    ok.
