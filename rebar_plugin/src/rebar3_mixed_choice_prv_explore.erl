%% @private `rebar3 mixed_choice explore'.
-module(rebar3_mixed_choice_prv_explore).

-export([init/1, do/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Details = [
        {example, "rebar3 mixed_choice explore --protocol Timeout --queue 8"},
        {short_desc, "Try every ordering of events, and print the shortest run to a fault."},
        {desc,
            "Looks for a deadlock, a starved role, an unexpected or orphan message, and roles\n"
            "that commit to different sides. It also runs on a protocol that `check` refuses, if\n"
            "that can be projected. The report names its bounds, and those that it reached.\n"},
        {opts, [
            rebar3_mixed_choice_args:protocol_option(),
            {queue, undefined, "queue", string, "The most waiting messages from one sender."},
            {rounds, undefined, "rounds", string, "The most unsettled rounds of a mixed choice."},
            {states, undefined, "states", string, "The most states to visit."},
            {memory, undefined, "memory", string, "About the most memory to use, in MiB."},
            {format, undefined, "format", string, "text (the default) or mermaid."}
        ]}
    ],
    rebar3_mixed_choice_task:declare(explore, ?MODULE, Details, State).

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    rebar3_mixed_choice_task:unless_help(explore, fun work/1, State).

-spec work(rebar_state:t()) -> {ok, rebar_state:t()}.
work(State) ->
    Args = rebar3_mixed_choice_args:parse(State),
    Options = #{
        protocol => rebar3_mixed_choice_args:name(protocol, Args),
        bounds => maps:from_list([
            {Bound, rebar3_mixed_choice_args:integer(Bound, 1, nil, Args)}
         || Bound <- [queue, rounds, states, memory]
        ]),
        format => rebar3_mixed_choice_args:format([text, mermaid], Args)
    },
    rebar3_mixed_choice_task:perform({explore, Options}, State).
