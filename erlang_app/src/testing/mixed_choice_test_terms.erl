%% @private Writes the terms, exceptions and stacks of a test's report: as Elixir does where Elixir
%% is running, and otherwise as Erlang does.
-module(mixed_choice_test_terms).

-export([is_elixir/0, brief/1, full/1, option/2, exception/3, frames/1]).

%% How deeply terms are printed, in a line of a trace and in an explanation.
-define(BRIEF, 12).
-define(FULL, 60).

-spec is_elixir() -> boolean().
is_elixir() ->
    lists:keymember(elixir, 1, application:loaded_applications()).

%% On one line.
-spec brief(term()) -> unicode:chardata().
brief(Term) ->
    Erlang = fun() -> io_lib:format("~0tP", [Term, ?BRIEF], [{chars_limit, 200}]) end,
    elixir('Elixir.Kernel', inspect, [Term, [{limit, ?BRIEF}, {printable_limit, 200}]], Erlang).

%% Lines after the first are indented.
-spec full(term()) -> unicode:chardata().
full(Term) ->
    Erlang = fun() -> io_lib:format("~tP", [Term, ?FULL], [{chars_limit, 4000}]) end,
    indent(elixir('Elixir.Kernel', inspect, [Term, [{limit, ?FULL}, {pretty, true}]], Erlang)).

-spec option(atom(), term()) -> unicode:chardata().
option(Key, Value) ->
    Between = #{true => ": ", false => " => "},
    [atom_to_binary(Key), map_get(is_elixir(), Between), brief(Value)].

%% Elixir needs the stack to word some of Erlang's errors.
-spec exception(error | exit | throw, term(), erlang:stacktrace()) -> unicode:chardata().
exception(Class, Reason, Stack) ->
    case elixir('Elixir.Exception', format_banner, [Class, Reason, Stack], fun() -> none end) of
        none -> full(Reason);
        Banner -> indent(re:replace(string:trim(Banner), " *\n+", "\n", [global, unicode]))
    end.

%% Each on a new line.
-spec frames(erlang:stacktrace()) -> unicode:chardata().
frames(Stack) ->
    Frame = fun(It) ->
        elixir('Elixir.Exception', format_stacktrace_entry, [It], fun() -> frame(It) end)
    end,
    [["\n  in ", Frame(It)] || {_, _, _, _} = It <- Stack].

-spec frame({module(), atom(), arity() | [term()], [term()]}) -> unicode:chardata().
frame({Module, Name, Args, Place}) ->
    Where = [
        [" (", filename:basename(File), ":", brief(Line), ")"]
     || {file, File} <- Place, {line, Line} <- Place
    ],
    [brief(Module), ":", brief(Name), arguments(Args), Where].

-spec arguments(arity() | [term()]) -> unicode:chardata().
arguments(Args) when is_list(Args) -> ["(", lists:join(", ", lists:map(fun brief/1, Args)), ")"];
arguments(Arity) -> ["/", brief(Arity)].

%% Elixir runs the user's own code to print a struct. A fault there must not cost the report.
-spec elixir(module(), atom(), [term()], fun(() -> Otherwise)) -> binary() | Otherwise.
elixir(Module, Function, Args, Otherwise) ->
    try is_elixir() andalso unicode:characters_to_binary(apply(Module, Function, Args)) of
        Text when is_binary(Text) -> Text;
        _ -> Otherwise()
    catch
        _:_ -> Otherwise()
    end.

-spec indent(unicode:chardata()) -> unicode:chardata().
indent(Text) -> string:replace(Text, "\n", "\n  ", all).
