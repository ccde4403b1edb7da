%% @private `rebar3 mixed_choice clean'.
-module(rebar3_mixed_choice_prv_clean).

-export([init/1, do/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Details = [
        {example, "rebar3 mixed_choice clean"},
        {short_desc, "Remove the generated role modules."},
        {desc,
            "Removes the generated role modules and their beams. Callback modules are yours, and\n"
            "stay. To make this part of `rebar3 clean`, add to provider_hooks in rebar.config:\n\n"
            "  {pre, [{clean, {mixed_choice, clean}}]}\n"}
    ],
    rebar3_mixed_choice_task:declare(clean, ?MODULE, Details, State).

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    rebar3_mixed_choice_task:unless_help(clean, fun work/1, State).

-spec work(rebar_state:t()) -> {ok, rebar_state:t()}.
work(State) ->
    _ = rebar3_mixed_choice_args:parse(State),
    rebar3_mixed_choice_task:update(clean, State).
