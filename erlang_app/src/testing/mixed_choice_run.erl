%% @private What `rebar3 mixed_choice run' does: one seeded session of a project's callback modules.
-module(mixed_choice_run).

-export([main/1]).

%% Gives the verdict, and a line for each of the first `steps' messages that were taken or purged.
-spec main(#{
    protocol := mixed_choice:protocol(),
    roles := #{mixed_choice:role() => module()},
    seed := integer(),
    steps := non_neg_integer()
}) -> {ok | {error, binary()}, binary()}.
main(#{protocol := Protocol, roles := Callbacks, seed := Seed, steps := Steps}) ->
    Roles = maps:map(fun(_, Callback) -> {Callback, []} end, Callbacks),
    {ok, Defaults} = mixed_choice_test_options:settings(#{}),
    Settings = Defaults#{steps := Steps, patience := 300},
    case mixed_choice_test_players:assemble(Protocol, Roles, Settings) of
        {ok, Cast} ->
            #{ending := Ending, log := Log} =
                mixed_choice_test_scheduler:play(Cast, Seed, Settings),
            Events = [Event || {trace, _, _, Event} <- Log, element(1, Event) =/= sent],
            Lines = mixed_choice_test_report:run(lists:sublist(Events, Steps), Cast),
            {verdict(Ending, Cast), Lines};
        {error, Reason} ->
            {failed(refusal(Reason)), <<>>}
    end.

-spec verdict(mixed_choice_test_scheduler:ending() | cut, mixed_choice_test_players:cast()) ->
    ok | {error, binary()}.
verdict(Ending, _) when is_atom(Ending) -> ok;
verdict(Fault, Cast) -> failed([mixed_choice_test_report:explain(Fault, Cast), advice(Fault)]).

%% Real callbacks soon need arguments, and the crash alone does not say where `[]' came from.
-spec advice(mixed_choice_test_scheduler:ending()) -> unicode:chardata().
advice({role_failed, _, {_, [_ | _] = Stack}}) ->
    case [Frame || {_, init, Args, _} = Frame <- Stack, Args =:= 1 orelse Args =:= [[]]] of
        [] -> [];
        _ ->
            "\n`run` calls each init/1 with []. "
            "Let it take that, or pass arguments with mixed_choice:test."
    end;
advice(_) ->
    [].

-spec refusal(term()) -> unicode:chardata().
refusal({no_callback_module, #{module := Module}}) ->
    io_lib:format(
        "There is no callback module ~tp. The `gen` task writes it.", [Module]
    );
refusal({missing_callbacks, #{module := Module, functions := Functions}}) ->
    Names =
        lists:join(", ", [io_lib:format("~tp/~b", [Name, Arity]) || {Name, Arity} <- Functions]),
    Fix = "The `gen` task lists the clauses to add.",
    io_lib:format("~tp does not export ~ts. ~ts", [Module, Names, Fix]);
refusal({nif_not_loaded, #{cause := Cause, fix := Fix}}) ->
    ["The runtime's NIF did not load: ", Cause, ". To mend that, ", Fix, "."];
refusal({runtime_mismatch, #{fix := Fix}}) ->
    ["The session cannot start, since ", Fix, "."];
refusal(Reason) ->
    io_lib:format("The session cannot start: ~tp", [Reason]).

-spec failed(unicode:chardata()) -> {error, binary()}.
failed(Text) ->
    {error, <<_/binary>> = unicode:characters_to_binary(Text)}.
