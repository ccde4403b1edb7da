%% @private `rebar3 mixed_choice project'.
-module(rebar3_mixed_choice_prv_project).

-export([init/1, do/1]).

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Details = [
        {example, "rebar3 mixed_choice project --protocol Timeout --role B"},
        {short_desc, "Print each role's local protocol."},
        {desc, "Prints what each role sends and receives, in one protocol or in all.\n"},
        {opts, [
            rebar3_mixed_choice_args:protocol_option(),
            {role, $r, "role", string, "Only this role."}
        ]}
    ],
    rebar3_mixed_choice_task:declare(project, ?MODULE, Details, State).

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    rebar3_mixed_choice_task:unless_help(project, fun work/1, State).

-spec work(rebar_state:t()) -> {ok, rebar_state:t()}.
work(State) ->
    Args = rebar3_mixed_choice_args:parse(State),
    Options = #{
        protocol => rebar3_mixed_choice_args:name(protocol, Args),
        role => rebar3_mixed_choice_args:name(role, Args)
    },
    rebar3_mixed_choice_task:perform({project, Options}, State).
