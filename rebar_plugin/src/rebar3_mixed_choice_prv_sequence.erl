%% @private `rebar3 mixed_choice sequence'.
-module(rebar3_mixed_choice_prv_sequence).

-export([init/1, do/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Details = [
        {deps, []},
        {example, "rebar3 mixed_choice sequence trace.txt"},
        {short_desc, "Draw the run in a file as a Mermaid sequence diagram."},
        {desc,
            "Draws the run in the file given as a Mermaid sequence diagram. A run has one event a\n"
            "line, as the `run` task and mixed_choice:format_trace/2 print them.\n"}
    ],
    rebar3_mixed_choice_task:declare(sequence, ?MODULE, Details, State).

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    rebar3_mixed_choice_task:unless_help(sequence, fun work/1, State).

-spec work(rebar_state:t()) -> {ok, rebar_state:t()}.
work(State) ->
    case rebar3_mixed_choice_args:words(State) of
        [File] ->
            Path = rebar3_mixed_choice_config:path(File),
            _ = rebar3_mixed_choice_task:call({sequence_file, Path}, []),
            {ok, State};
        _ ->
            rebar3_mixed_choice_task:fail("sequence takes one file, which holds the run", [])
    end.
