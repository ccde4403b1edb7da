%% @private A task's command-line arguments, checked and in the form that the compiler takes.
-module(rebar3_mixed_choice_args).

-export([parse/1, words/1, wants_help/1, protocol_option/0, name/2, format/2, integer/4]).
-export_type([t/0]).

-type t() :: [{atom(), term()}].

%% @doc The options of a task that takes no other arguments.
-spec parse(rebar_state:t()) -> t().
parse(State) ->
    case words(State) of
        [] ->
            element(1, given(State));
        [Extra | _] ->
            rebar3_mixed_choice_task:fail(
                "unexpected argument ~ts. The task finds the protocols in src/**/*.scr", [Extra]
            )
    end.

%% @doc The arguments that are not options. rebar3 files the first of them under `task'.
-spec words(rebar_state:t()) -> [string()].
words(State) ->
    {Options, Rest} = given(State),
    proplists:get_all_values(task, Options) ++ Rest.

-spec wants_help(rebar_state:t()) -> boolean().
wants_help(State) ->
    proplists:get_bool(help, element(1, given(State))).

%% Older versions of rebar3 hand a hook the arguments of the command that set it off.
-spec given(rebar_state:t()) -> {t(), [string()]}.
given(State) ->
    case {rebar_state:namespace(State), rebar_state:current_app(State)} of
        {mixed_choice, undefined} -> rebar_state:command_parsed_args(State);
        _ -> {[], []}
    end.

-spec protocol_option() -> {protocol, char(), string(), string, string()}.
protocol_option() ->
    {protocol, $p, "protocol", string, "The protocol's name, such as TwoBuyer or two_buyer."}.

-spec name(atom(), t()) -> binary() | nil.
name(Key, Options) ->
    case proplists:get_value(Key, Options) of
        undefined -> nil;
        Name -> unicode:characters_to_binary(Name)
    end.

%% @doc The value of `--format'. The first of the formats is the default.
-spec format([Format, ...], t()) -> Format when Format :: atom().
format([Default | _] = Formats, Options) ->
    Wanted = proplists:get_value(format, Options, atom_to_list(Default)),
    case [Format || Format <- Formats, atom_to_list(Format) =:= Wanted] of
        [Format] ->
            Format;
        [] ->
            Names = lists:join(", ", [atom_to_list(Format) || Format <- Formats]),
            rebar3_mixed_choice_task:fail("--format is one of ~ts, not ~ts", [Names, Wanted])
    end.

%% @doc Options are declared as strings for this, since getopt reads `--steps many' as 1.
-spec integer(atom(), Least :: non_neg_integer(), Default, t()) -> non_neg_integer() | Default.
integer(Key, Least, Default, Options) ->
    case proplists:get_value(Key, Options) of
        undefined ->
            Default;
        Text ->
            case string:to_integer(Text) of
                {N, ""} when N >= Least, N < 1 bsl 64 ->
                    N;
                _ ->
                    rebar3_mixed_choice_task:fail(
                        "--~ts takes a whole number from ~b up, not ~ts", [Key, Least, Text]
                    )
            end
    end.
