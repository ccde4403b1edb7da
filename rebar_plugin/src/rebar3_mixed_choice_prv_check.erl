%% @private `rebar3 mixed_choice check'.
-module(rebar3_mixed_choice_prv_check).

-export([init/1, do/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Details = [
        {example, "rebar3 mixed_choice check"},
        {short_desc, "Check that the protocols are well formed and safe under every race."},
        {desc, "Checks every protocol in src/**/*.scr, and writes no files.\n"},
        {opts, [
            {format, undefined, "format", string, "text (the default) or json."},
            {embed, undefined, "embed", string, "Also check that this role can be embedded."},
            {protocol, $p, "protocol", string, "The protocol of that role, if several have it."}
        ]}
    ],
    rebar3_mixed_choice_task:declare(check, ?MODULE, Details, State).

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    rebar3_mixed_choice_task:unless_help(check, fun work/1, State).

-spec work(rebar_state:t()) -> {ok, rebar_state:t()}.
work(State) ->
    Args = rebar3_mixed_choice_args:parse(State),
    Options = #{
        format => rebar3_mixed_choice_args:format([text, json], Args),
        embed => rebar3_mixed_choice_args:name(embed, Args),
        protocol => rebar3_mixed_choice_args:name(protocol, Args)
    },
    rebar3_mixed_choice_task:perform({check, Options}, State).
