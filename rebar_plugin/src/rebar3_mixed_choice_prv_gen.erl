%% @private `rebar3 mixed_choice gen', which is also the compile hook.
-module(rebar3_mixed_choice_prv_gen).

-export([init/1, do/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Details = [
        {example, "rebar3 mixed_choice gen"},
        {short_desc, "Generate role and callback modules from src/**/*.scr."},
        {desc,
            "Checks every protocol in src/**/*.scr, and generates two modules for each role.\n\n"
            "Role modules, in src/generated, follow their protocol. A callback module, in src, is\n"
            "written once and is then yours: later runs only list the clauses that it lacks or no\n"
            "longer needs. To do this on every build, add to rebar.config:\n\n"
            "  {provider_hooks, [{pre, [{compile, {mixed_choice, gen}}]}]}.\n\n"
            "The options, with their defaults:\n\n"
            "  {mixed_choice, [{import_path, []},    % folders, or {app, Name}\n"
            "                  {role_dir, \"src/generated\"},\n"
            "                  {callback_dir, \"src\"},    % or none\n"
            "                  {no_callbacks, []}]}.    % {Protocol, Role} that get none\n"}
    ],
    rebar3_mixed_choice_task:declare(gen, ?MODULE, Details, State).

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    rebar3_mixed_choice_task:unless_help(gen, fun work/1, State).

-spec work(rebar_state:t()) -> {ok, rebar_state:t()}.
work(State) ->
    _ = rebar3_mixed_choice_args:parse(State),
    Hint =
        "mixed_choice: the generated modules need the runtime, so add mixed_choice to deps. If "
        "rebar.config has two deps entries, merge them: rebar3 reads only the first.",
    _ = rebar3_mixed_choice_config:lacks_runtime(State) andalso rebar_api:warn(Hint, []),
    Elsewhere = rebar3_mixed_choice_config:project_dirs(State),
    rebar3_mixed_choice_task:update({gen, #{elsewhere => Elsewhere}}, State).
