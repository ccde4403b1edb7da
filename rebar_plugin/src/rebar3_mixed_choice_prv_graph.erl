%% @private `rebar3 mixed_choice graph'.
-module(rebar3_mixed_choice_prv_graph).

-export([init/1, do/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Details = [
        {example, "rebar3 mixed_choice graph --protocol Timeout --format mermaid"},
        {short_desc, "Draw the global protocol and each role's state machine."},
        {desc,
            "Draws the global protocol and each role's state machine. QUIET=1 keeps rebar3's own\n"
            "messages out of the drawing:\n\n"
            "  QUIET=1 rebar3 mixed_choice graph --protocol Timeout | dot -Tsvg > timeout.svg\n"},
        {opts, [
            rebar3_mixed_choice_args:protocol_option(),
            {role, $r, "role", string, "Only this role's machine."},
            {global, undefined, "global", undefined, "Only the global protocol."},
            {format, undefined, "format", string, "dot (the default), mermaid or json."}
        ]}
    ],
    rebar3_mixed_choice_task:declare(graph, ?MODULE, Details, State).

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    rebar3_mixed_choice_task:unless_help(graph, fun work/1, State).

-spec work(rebar_state:t()) -> {ok, rebar_state:t()}.
work(State) ->
    Args = rebar3_mixed_choice_args:parse(State),
    Options = #{
        protocol => rebar3_mixed_choice_args:name(protocol, Args),
        role => rebar3_mixed_choice_args:name(role, Args),
        global => proplists:get_bool(global, Args),
        format => rebar3_mixed_choice_args:format([dot, mermaid, json], Args)
    },
    case Options of
        #{global := true, role := Role} when Role =/= nil ->
            rebar3_mixed_choice_task:fail("give --global or --role, not both", []);
        #{} ->
            rebar3_mixed_choice_task:perform({graph, Options}, State)
    end.
