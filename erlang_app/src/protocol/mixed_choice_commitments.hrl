%% How the moves of a simple loop change a commitment map. A call to the NIF would cost as much as
%% the rest of such a step, and even a call to another module shows, so this is inlined where it is
%% used. A test holds it to the NIF's answers.

-compile({inline, [simple_advance/3, open_frame/3, depth/1]}).

%% As mixed_choice_commitments:advance/3, or `unknown'.
-spec simple_advance(Commitments, [Mixed], [Mixed]) -> Commitments | unknown when
    Commitments :: mixed_choice_commitments:commitments(), Mixed :: mixed_choice_machine:mixed().
simple_advance(Commitments, [], []) ->
    Commitments;
simple_advance({Tag, Open, Trail, Entered} = Commitments, Commits, Enters) ->
    case {Commits, Enters, Open} of
        {[Old], [], [{Old, _, _}]} -> {Tag, [], Trail, Entered};
        {[], [New], []} -> open_frame(New, depth(Tag), Commitments);
        {[], [Same], [{Same, First, _}]} -> open_frame(Same, First, Commitments);
        {[Old], [New], [{Old, _, _}]} -> open_frame(New, depth(Tag), Commitments);
        _ -> unknown
    end.

%% The mixed choice is then the only one with frames open, from `First' to the new one.
-spec open_frame(mixed_choice_machine:mixed(), First :: non_neg_integer(), Commitments) ->
    Commitments
when
    Commitments :: mixed_choice_commitments:commitments().
open_frame(Mixed, First, {{Epoch, Depth, Parent, Frame}, _, Trail, Entered}) ->
    {{Epoch, Depth + 1, Parent, Frame}, [{Mixed, First, Depth}], Trail, Entered};
open_frame(Mixed, First, {Depth, _, Trail, Entered}) ->
    {Depth + 1, [{Mixed, First, Depth}], Trail, Entered}.

-spec depth(mixed_choice_commitments:tag()) -> non_neg_integer().
depth({_, Depth, _, _}) -> Depth;
depth(Depth) -> Depth.
